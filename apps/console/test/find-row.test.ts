import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findRow } from '../src/playback/find-row.js';

test("a frame's row is found among holes of any length, and a dropped frame leads to the next", async () => {
  const run = fc.record({
    length: fc.integer({ min: 1, max: 700 }),
    kind: fc.constantFrom('frames', 'holes', 'drops'),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(run), fc.nat(), async (runs, chance) => {
      const rows = [];
      let next = 0;
      for (const { length, kind } of runs) {
        for (let count = 0; count < length; count++) {
          rows.push({ row: rows.length, indexes: [kind === 'frames' ? next : null] });
          if (kind !== 'holes') next++;
        }
      }
      const wanted = chance % (next + 1);
      const read = async (from, limit) => rows.slice(from, from + limit);
      const expected = rows.find(({ indexes: [index] }) => index !== null && index >= wanted);
      expect(await findRow(read, 0, wanted, [0, rows.length])).toBe(expected?.row);
    }),
    { seed: 1 },
  );
});
