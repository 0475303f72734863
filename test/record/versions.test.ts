// The folders in version-N/ were written by the release that had format version N. Only their paths were changed,
// and the files that are mostly empty room were compressed. Version 1 had no groups.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { GroupRecording, Recording, verify, verifyGroup } from '#recording';
import { workspace } from '../support/cli.js';
import { CONTAINER_FORMATS, expectExactRecording } from '../support/containers.js';
import { expectAlignedGroup } from '../support/groups.js';
import { expectExactSession, filesIn, readLedger } from '../support/sessions.js';

const stored = (version, ...path) => join(import.meta.dirname, `version-${version}`, ...path);
const fates = (ledger) => ledger.map((line) => line.reason ?? (line.spilled ? 'spilled' : 'saved'));
const UNCOUNTED = expect.stringContaining('may be lost and not counted');
const times = (count, fate) => Array(count).fill(fate);

/** A workspace as that release left it. */
function restore(version) {
  const work = workspace();
  cpSync(stored(version), work.dir, { recursive: true });
  for (const path of filesIn(work.dir).map((name) => join(work.dir, name))) {
    if (path.endsWith('.json')) writeFileSync(path, readFileSync(path, 'utf8').replaceAll('/ROOT', work.dir));
    if (!path.endsWith('.br')) continue;
    writeFileSync(path.slice(0, -3), brotliDecompressSync(readFileSync(path)), { mode: 0o600 });
    rmSync(path);
  }
  return work;
}

test.for([
  ...['png', 'bin', 'tiff', 'zarr', 'jpeg', 'webp', 'steps'].map((name) => [1, name]),
  ...['png', ...CONTAINER_FORMATS].map((name) => [2, name]),
])('version %d: its %s recording verifies', async ([version, name]) => {
  const recording = await Recording.open(stored(version, 'recordings', name));
  expect(recording.session.formatVersion).toBe(version);
  expect(await verify(recording, { pixels: true })).toMatchObject({
    ok: true,
    counts: { offered: 3, saved: 2, dropped: 1 },
  });
});

test('version 1: its state folder, with a journal and a spill, is recovered after a kill', async () => {
  const work = restore(1);
  const { status, json } = await work.run(['recover', '--processors', 1, '--json']);
  expect([status, json.failures]).toEqual([3, []]);
  const { session, ledger } = expectExactSession(work.session('killed'));
  expect(session).toMatchObject({ formatVersion: 1, state: 'completed', recovered: true });
  expect(fates(ledger)).toEqual([
    ...times(4, 'saved'),
    'incomplete',
    'saved',
    ...times(3, 'spilled'),
    'incomplete',
    ...times(4, 'lost-in-crash'),
  ]);
  // That release had no shared pool, so nothing tells how many frames were in memory.
  expect(session.doubts).toEqual([UNCOUNTED]);
  expect(await work.run(['verify', '--pixels', work.session('killed'), '--json'])).toMatchObject({
    status: 3,
    json: { problems: [] },
  });
  expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
});

test('version 2: its group verifies', async () => {
  const group = await GroupRecording.open(stored(2, 'recordings/group'));
  expect(group.group.formatVersion).toBe(2);
  expect(await verifyGroup(group, { pixels: true })).toMatchObject({
    ok: true,
    counts: { offered: 6, saved: 6 },
  });
});

test('version 2: a killed session and a killed group are recovered from containers, spills and a pool', async () => {
  const work = restore(2);
  const { status, json } = await work.run(['recover', '--processors', 1, '--json']);
  expect([status, json.failures]).toEqual([3, []]);

  // Each had 3 frames in its container and 4 in its spill. The first had 5 more in its pool. The group's
  // pools are gone, as after a restart of the machine.
  const frames = { killed: 12, 'killed-group/left': 7, 'killed-group/right': 7 };
  for (const [name, count] of Object.entries(frames)) {
    const { session, ledger } = await expectExactRecording(work.session(name));
    expect(session).toMatchObject({ formatVersion: 2, state: 'completed', recovered: true });
    expect(ledger.slice(0, 3)).toEqual(readLedger(stored(2, 'recordings', name)));
    expect(fates(ledger.slice(3))).toEqual(times(count - 3, 'spilled'));
    expect(session.doubts).toEqual(name === 'killed' ? undefined : [UNCOUNTED]);
  }
  const { group } = expectAlignedGroup(work.session('killed-group'));
  expect(group).toMatchObject({ state: 'completed', recovered: true, alignment: { completeRows: 7 } });
  expect(await work.run(['verify', '--pixels', work.session('killed-group'), '--json'])).toMatchObject({
    status: 3,
    json: { problems: [] },
  });
  expect(filesIn(work.stateDir).filter((path) => !/^(alerts|history|group-history)\//.test(path))).toEqual(
    [],
  );
  expect(readdirSync(join(work.dir, 'shm'))).toEqual([]);
});
