import { expect, test } from 'vitest';
import { framesBetween } from './frame-ids.js';

const GIGE = { first: 1n, last: 65_535n };

test.each([
  [65_534n, 65_535n, GIGE, 0],
  [65_535n, 1n, GIGE, 0],
  [65_535n, 2n, GIGE, 1],
  [65_533n, 3n, GIGE, 4],
  [5n, 9n, undefined, 3],
  [9n, 5n, undefined, 0],
  [5n, 5n, GIGE, 0],
])('between ids %s and %s in the range %o, %i frames were lost', (previous, id, range, lost) => {
  expect(framesBetween(previous, id, range)).toBe(lost);
});
