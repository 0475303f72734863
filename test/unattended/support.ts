import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { scratch } from '../support/scratch.js';

/** The cable of a simulator that gets `driverOptions`. */
export function cable(more = {}) {
  const path = join(scratch(), 'unplugged');
  return {
    driverOptions: { ring: 100_000, truth: true, unpluggedWhile: path, ...more },
    pull: () => writeFileSync(path, ''),
    plug: () => rmSync(path),
  };
}

export const goesAway = (session) =>
  expect.poll(() => session.record.problem ?? '').toMatch(/The source is away/);

/** Waits until the session has the note that its source was opened again so many times. */
export const comesBack = (session, times = 1) =>
  expect.poll(() => session.record.notes.filter((note) => /opened again/.test(note)).length).toBe(times);
