import { expect, test } from 'vitest';
import { GapCounter } from './gap-counter.js';

test('a gap that the time could hold is a loss, and one that it could not is a reset counter', () => {
  const notes = [];
  const gaps = new GapCounter({ fps: 60, frameIdRange: { first: 1n, last: 65_535n } }, (note) =>
    notes.push(note),
  );
  const arrivals = [
    [500n, 0],
    [503n, 50],
    [6504n, 100_000],
    [1n, 100_017],
    [2n, 100_034],
  ];
  expect(arrivals.map(([id, at]) => gaps.lostBefore(id, at))).toEqual([0, 2, 6000, 0, 0]);
  expect(notes).toEqual([expect.stringContaining('from 6504 to 1')]);
});
