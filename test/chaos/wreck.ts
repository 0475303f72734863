// What a killed recorder leaves behind, and what can then befall it.
import { execFile } from 'node:child_process';
import {
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { workspace } from '../support/cli.js';
import { descendantsOf, freezeProcessor, isAlive, poolsOf } from '../support/faults.js';
import { backlogIn, ledgerLength, ledgerPasses, offeredIn } from '../support/on-disk.js';
import { scratch } from '../support/scratch.js';
import { readLedger } from '../support/sessions.js';
import { cameraArgs } from './formats.js';
import { STATS } from './values.js';

/** Unlike Node.js, cp keeps a pool's holes. */
export async function copy(from, to) {
  mkdirSync(dirname(to), { recursive: true });
  await promisify(execFile)('cp', ['-a', from, to]);
}

/** Kills a recorder. With `backlog`, it has frames in its folder, in its spill, and in its pool alone. */
export async function crash({ format, backlog }) {
  const [work, kept] = [workspace(), scratch()];
  const folder = work.session('a');
  const settings = ['--memory-limit', '4MiB', '--processors', 1];
  const recorder = work.start([
    'record',
    ...cameraArgs(format, { fps: 100 }),
    ...settings,
    ...STATS,
    '--name',
    'a',
  ]);
  await ledgerPasses(folder, 10);
  const early = { file: readLedger(folder)[0].file, frames: ledgerLength(folder), path: join(kept, 'early') };
  copyFileSync(join(folder, early.file), early.path);
  await ledgerPasses(folder, offeredIn(work) + 40);
  const children = descendantsOf(recorder.child.pid);
  if (backlog) {
    freezeProcessor(recorder);
    await expect.poll(() => backlogIn(work, folder)).toBeGreaterThan(10);
  }
  recorder.kill();
  await expect.poll(() => [recorder.child, ...children].filter(({ pid }) => isAlive(pid))).toEqual([]);

  const places = [work.output, work.stateDir, ...poolsOf(work)];
  for (const place of places) await copy(place, join(kept, basename(place)));
  return {
    work,
    folder,
    early,
    /** At least so many, since the pool may know of more than the journal. */
    offered: offeredIn(work),
    /** Puts all back as the crash left it. */
    async restore() {
      const added = ['backup', 'other-state'].map((name) => join(work.dir, name));
      for (const place of [...places, ...added]) rmSync(place, { recursive: true, force: true });
      for (const place of places) await copy(join(kept, basename(place)), place);
    },
  };
}

/** A place in the data of a frame that the ledger calls saved. */
function somewhere({ folder }, random) {
  const [{ file, offset = 0, size }] = random.shuffled(readLedger(folder));
  return { path: join(folder, file), at: offset + Math.floor(random.between(0, size / 2)) };
}

function overwrite({ path, at }, change, length) {
  const bytes = readFileSync(path)
    .subarray(at, at + length)
    .map(change);
  const file = openSync(path, 'r+');
  writeSync(file, bytes, 0, bytes.length, at);
  closeSync(file);
}

export const TEARS = {
  whole() {},
  'cut short'(wreck, random) {
    const { path, at } = somewhere(wreck, random);
    truncateSync(path, at);
  },
  'zeroed in part': (wreck, random) => overwrite(somewhere(wreck, random), () => 0, 16_384),
  'changed in one bit': (wreck, random) => overwrite(somewhere(wreck, random), (byte) => byte ^ 4, 1),
  /** As in a backup that took the data first, and the ledger later. */
  'older than the ledger'({ folder, early }) {
    copyFileSync(early.path, join(folder, early.file));
    const later = readLedger(folder).slice(early.frames);
    for (const { file } of later) if (file !== early.file) rmSync(join(folder, file));
  },
};

const losePool = ({ work }) => poolsOf(work).forEach((pool) => rmSync(pool));
const loseState = ({ work }) => rmSync(work.stateDir, { recursive: true });

export const LOSSES = {
  nothing() {},
  'the pool': losePool,
  'the state folder': loseState,
  'the pool and the state folder': (wreck) => [losePool, loseState].forEach((lose) => lose(wreck)),
};
