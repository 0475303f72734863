import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findEvent } from '../src/playback/find-event.js';
import { sessionLane } from '../src/playback/lanes.js';

test('the next and the previous event are the nearest mark or first frame of a run of drops, however coarse the timeline', async () => {
  const cases = fc.record({
    drops: fc.array(fc.boolean(), { minLength: 1, maxLength: 40, size: 'max' }),
    framesPerBucket: fc.constantFrom(1, 2, 4, 16),
    marks: fc.array(fc.nat(39), { maxLength: 3 }),
    position: fc.nat(39),
  });
  await fc.assert(
    fc.asyncProperty(cases, async ({ drops, framesPerBucket, marks, position }) => {
      const lines = drops.map((isDropped, index) => ({ index, status: isDropped ? 'dropped' : 'saved' }));
      const dropped = Array(Math.ceil(drops.length / framesPerBucket)).fill(0);
      drops.forEach((isDropped, index) => (dropped[Math.floor(index / framesPerBucket)] += isDropped));
      const lane = sessionLane({}, { frames: drops.length, framesPerBucket, dropped, spilled: [] });
      const painted = lane.dropped.reduce((sum, [from, to, share = 1]) => sum + (to - from) * share, 0);
      expect(painted).toBeCloseTo(drops.filter(Boolean).length);

      const events = [...marks, ...[...drops.keys()].filter((at) => drops[at] && !drops[at - 1])].sort(
        (a, b) => a - b,
      );
      const read = async (from, limit) => lines.slice(from, from + Math.min(limit, 5));
      const find = (way) => findEvent([...marks.map((at) => [at, at]), ...lane.dropped], position, way, read);
      expect([await find(-1), await find(1)]).toEqual([
        events.findLast((at) => at < position),
        events.find((at) => at > position),
      ]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
