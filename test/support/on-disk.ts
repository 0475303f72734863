// How far a recording in another process has come, by its files.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';

const SPILL_BLOCK = 4096;

/** The files of unfinished sessions whose paths match, oldest first. */
export function stateFiles({ stateDir }, pattern) {
  const folder = join(stateDir, 'sessions');
  const paths = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  return paths
    .filter((path) => pattern.test(path))
    .sort()
    .map((path) => join(folder, path));
}

/** A running session deletes what it no longer needs. */
function readUnlessGone(path) {
  try {
    return readFileSync(path);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    return Buffer.alloc(0);
  }
}

/** The JSON values among `texts`. The last may be in mid-write. */
const wholeValues = (texts) =>
  texts.flatMap((text) => {
    try {
      return [JSON.parse(text)];
    } catch {
      return [];
    }
  });

export const ledgerLength = (folder) =>
  String(readUnlessGone(join(folder, 'frames.jsonl'))).split('\n').length - 1;

export const ledgerPasses = (folder, lines = 0) =>
  expect.poll(() => ledgerLength(folder)).toBeGreaterThan(lines);

/** How many frames the journal of the one unfinished session knows of. */
export function offeredIn(work) {
  const lines = stateFiles(work, /journal-\d+\.jsonl$/).flatMap((path) =>
    String(readUnlessGone(path)).split('\n'),
  );
  const endOf = ({ frames, run }) => (frames ? frames.at(-1).index + 1 : run ? run.first + run.count : 0);
  return wholeValues(lines).reduce((end, entry) => Math.max(end, endOf(entry)), 0);
}

/** The indexes of the frames in the spill. Those that have their receipts stay until their segment goes. */
export function spilledIn(work) {
  const headers = [];
  for (const bytes of stateFiles(work, /\.spill$/).map(readUnlessGone)) {
    for (let at = 0; at + 16 <= bytes.length; at += SPILL_BLOCK) {
      if (bytes.toString('latin1', at, at + 4) !== 'FWSP') continue;
      headers.push(bytes.toString('utf8', at + 16, at + 16 + bytes.readUInt32LE(at + 12)));
    }
  }
  return wholeValues(headers).flatMap(({ frames }) => frames.map(({ index }) => index));
}

/** Waits until the spill has a frame beyond `index`, and returns its newest. */
export async function spillPasses(work, index) {
  let newest;
  const look = () => (newest = spilledIn(work).reduce((most, each) => Math.max(most, each), -1));
  await expect.poll(look).toBeGreaterThan(index);
  return newest;
}

/** How many frames wait in the spill for their line in the ledger of `folder`. */
export function backlogIn(work, folder) {
  const lines = ledgerLength(folder);
  return spilledIn(work).filter((index) => index >= lines).length;
}
