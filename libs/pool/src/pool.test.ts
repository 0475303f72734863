import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buffersFor, Pool } from './pool.js';
import { framesInFlight, superiorAverage } from './sizing.js';

const MIB = 1 << 20;

function pinningPool(payloadBytes, buffers, fps) {
  const pinned = new Set();
  const pool = new Pool(
    payloadBytes,
    payloadBytes * buffers,
    {
      async grown(_, added) {
        for (const buffer of added) pinned.add(buffer);
      },
      async shrunk(removed) {
        for (const buffer of removed) expect(pinned.delete(buffer)).toBe(true);
      },
    },
    fps,
  );
  return { pool, pinned };
}

test('a buffer released twice is an error, and is still lent to one owner only', async () => {
  const { pool } = pinningPool(4096, 2);
  await pool.maintain(0);
  const id = pool.lend(0);
  pool.release(id, 1);
  expect(() => pool.release(id, 2)).toThrow('not lent');
  expect([pool.lend(3), pool.lend(3), pool.lend(3)]).toEqual([0, 1, undefined]);
});

test('the pool starts at 8, grows ahead of need to its limit, and shrinks when idle', async () => {
  const { pool, pinned } = pinningPool(8 * MIB, 20);
  await pool.maintain(0);
  expect(pool.size).toBe(8);
  const held = [];
  for (let now = 1; now <= 20; now++) {
    held.push(pool.lend(now));
    await pool.maintain(now);
    expect(pool.size).toBeGreaterThanOrEqual(Math.min(20, held.length + 4));
  }
  expect([pool.size, pool.lend(21)]).toEqual([20, undefined]);
  for (const id of held) pool.release(id, 30);
  for (let now = 1000; now < 30_000; now += 1000) await pool.maintain(now);
  expect([pool.size, pinned.size]).toEqual([8, 8]);
});

test('a fast source gets a long lead, and no memory is given back under it', async () => {
  const { pool } = pinningPool(4096, 5000, 1000);
  await pool.maintain(0);
  expect(pool.size).toBeGreaterThanOrEqual(400);
  const burst = [];
  while (burst.length < 2000) burst.push(await pool.maintain(0).then(() => pool.lend(0)));
  for (const id of burst) pool.release(id, 0);
  for (let now = 1; now < 30_000; now++) {
    pool.release(pool.lend(now), now);
    await pool.maintain(now);
  }
  expect(pool.size).toBeGreaterThanOrEqual(2000);
});

test('whatever the order of use, a lent buffer is pinned and has one owner', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.boolean(), fc.nat(8000)), { maxLength: 120, size: 'max' }),
      async (steps) => {
        const { pool, pinned } = pinningPool(8 * MIB, 14);
        const held = [];
        let now = 0;
        for (const [lend, n] of steps) {
          await pool.maintain((now += n));
          if (!lend && held.length > 0) pool.release(held.splice(n % held.length, 1)[0], now);
          else if (held.length < 14) held.push(pool.lend(now));
          expect(new Set(held).size).toBe(held.length);
          expect(held.every((id) => pinned.has(pool.buffer(id)))).toBe(true);
        }
      },
    ),
    { numRuns: 30 },
  );
});

test('a fast source starts with more than waits for the spill, within a bound', () => {
  expect(buffersFor(0, 256 * 1024, 1000)).toBe(1500);
  expect(buffersFor(0, 1024 * 1024, 1000)).toBe(400);
  expect(buffersFor(0, 256 * 1024, 100)).toBe(40);
});

test('sizing follows the slow frames, not the one outlier', () => {
  expect(superiorAverage([10, 10, 10, 10, 40, 60])).toBe(50);
  expect(framesInFlight([10, 10, 10, 10, 40, 60], [8, 10, 12])).toEqual({ least: 1, likely: 5, most: 8 });
});
