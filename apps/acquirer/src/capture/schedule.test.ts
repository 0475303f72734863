import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Schedule } from './schedule.js';

const outage = fc.record({
  fps: fc.constantFrom(5, 30, 200),
  /** What the source states, as a multiple of its true rate. */
  claims: fc.constantFrom(1, 4, undefined),
  beforeSeconds: fc.integer({ min: 20, max: 40 }),
  lost: fc.integer({ min: 0, max: 600 }),
  /** How much a stream had buffered by the time it was open, at the start and after its return. */
  backlogMs: fc.constantFrom(0, 700, 4000),
  /** The frames that a decoder gave up only when its input broke off. */
  flushed: fc.integer({ min: 0, max: 8 }),
  countsMeanwhile: fc.boolean(),
});

test('exactly the frames that were due are counted, whatever was buffered or stated', () => {
  fc.assert(
    fc.property(outage, ({ fps, claims, beforeSeconds, lost, backlogMs, flushed, countsMeanwhile }) => {
      const period = 1000 / fps;
      const [gone, back] = [beforeSeconds * fps, beforeSeconds * fps + lost];
      const arrival = (n, first) => Math.max(n * period + (n % 3) * 0.02, first * period + backlogMs);
      const schedule = new Schedule(claims && claims * fps, 0);
      for (let n = 0; n < gone; n++) schedule.saw(1, n < gone - flushed ? arrival(n, 0) : back * period);
      schedule.interrupt();
      const early = countsMeanwhile ? schedule.takeBefore((back - 1) * period).count : 0;
      let n = back;
      do schedule.saw(1, arrival(n, back));
      while (!schedule.hasCaughtUp(arrival(++n, back)));
      expect(early + schedule.close().count).toBe(lost);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("a day's drift is allowed for", () => {
  const period = 1000 * (1 + 100e-6);
  const schedule = new Schedule(1, 0);
  for (let n = 0; n < 86_400; n++) schedule.saw(1, n * period);
  schedule.interrupt();
  schedule.saw(1, (86_400 + 20_000) * period);
  expect(schedule.close().count).toBe(20_000);
});

test('nothing is counted for a source whose rate is not known', () => {
  const schedule = new Schedule(undefined, 0);
  schedule.saw(1, 10);
  schedule.interrupt();
  expect([schedule.isCounting, schedule.dueBefore(60_000)]).toEqual([false, 0]);
});
