import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Backlog } from './backlog.js';

/** The trends in turn, for a backlog that is sampled ten times a second at 60 frames/s. */
function trendsOf(counts) {
  const backlog = new Backlog();
  const trends = counts.map(
    (frames, at) => (backlog.sample(100 * at, frames, frames > 60, 60), backlog.trend),
  );
  return trends.filter((trend, at) => at === 0 || trend !== trends[at - 1]);
}

const ramp = (from, step, length) => Array.from({ length }, (_, at) => from + step * at);

test('it follows a backlog that grows, stays and is worked off', () => {
  const counts = [...ramp(0, 6, 100), ...ramp(600, 0, 150), ...ramp(600, -6, 100), ...ramp(0, 0, 30)];
  expect(trendsOf(counts)).toEqual([undefined, 'growing', 'steady', 'shrinking', undefined]);
});

test('near balance it does not flip', () => {
  const wobbles = fc.array(fc.integer({ min: 200, max: 260 }), { minLength: 300, maxLength: 600 });
  fc.assert(
    fc.property(
      wobbles,
      (counts) => void expect(['growing', 'growing,steady']).toContain(trendsOf(counts).join()),
    ),
    { seed: 20, numRuns: 50 },
  );
});

test('nor does it at the edge of being a backlog', () => {
  expect(trendsOf(ramp(0, 1, 90).map((at) => (at % 20 < 10 ? 70 : 50)))).toEqual(['growing']);
});
