import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LedgerValues } from '#recording';
import { Summary } from '../../dist/libs/recording/src/values/summary.js';
import { ledgerOf } from '../../libs/recording/test/assemble.js';

const SAVED = { status: 'saved', file: 'f', size: 1, fileChecksum: 'crc32:00000000' };
const linesOf = (rows) => rows.map((values, index) => ({ index, ...SAVED, values }));

/** It counts the bytes that are taken from it. */
function access(lines, chunkBytes = 997) {
  const bytes = ledgerOf(lines);
  async function* chunks(start) {
    for (let at = start; at < bytes.length; at += chunkBytes) {
      ledger.taken += chunkBytes;
      yield bytes.subarray(at, at + chunkBytes);
    }
  }
  const ledger = { taken: 0, read: async ({ start }) => chunks(start) };
  return ledger;
}

const numbers = fc.oneof(fc.integer({ min: -99, max: 99 }), fc.constantFrom('NaN', 'Infinity', '-Infinity'));
const rows = fc.array(
  fc.option(fc.record({ a: numbers, b: fc.array(numbers, { maxLength: 3 }) }, { requiredKeys: [] }), {
    nil: undefined,
  }),
  { maxLength: 200, size: 'max' },
);
const questions = fc.array(fc.tuple(fc.nat(80), fc.nat(200), fc.nat(200), fc.integer({ min: 1, max: 40 })));

test('a growing ledger gives the lines and the extremes of any range', async () => {
  const property = fc.asyncProperty(rows, questions, async (rows, questions) => {
    const ledger = access(linesOf(rows));
    const source = new LedgerValues(new Summary(8));
    let total = 0;
    for (const [growth, start, limit, points] of questions) {
      total = Math.min(rows.length, total + growth);
      await Promise.all([source.catchUp(ledger, total), source.catchUp(ledger, total >> 1)]);
      const from = Math.min(start, total);
      const to = Math.min(total, from + limit);
      const lines = await source.lines(ledger, { from, to }, Infinity);
      expect(lines.map(({ values }) => values)).toEqual(rows.slice(from, to));

      const { stretch, index, extremes } = await source.plot(ledger, { from, to }, ['a', 'b', 'c'], points);
      expect(index.length).toBeLessThanOrEqual(points);
      expect(index.length).toBeGreaterThanOrEqual(Math.min(to - from, Math.floor(points / 2)));
      expect(index.slice(0, 1)).toEqual(from < to ? [from] : []);
      expect(index.slice(1).filter((first) => first % stretch > 0)).toEqual([]);
      for (const [name, { min, max }] of extremes) {
        const stretches = index.map((first, at) =>
          rows
            .slice(first, index[at + 1] ?? to)
            .flatMap((row) => row?.[name] ?? [])
            .map(Number)
            .filter((value) => !Number.isNaN(value)),
        );
        expect([...min]).toEqual(stretches.map((values) => Math.min(...values)));
        expect([...max]).toEqual(stretches.map((values) => Math.max(...values)));
      }
    }
  });
  await fc.assert(property, { seed: 21, numRuns: 150 });
});

test('a long ledger is read once, and a plot then reads only its edges', async () => {
  const count = 100_000;
  const ledger = access(linesOf(Array.from({ length: count }, (_, n) => ({ n }))), 4096);
  const source = new LedgerValues();
  await source.catchUp(ledger, count);
  ledger.taken = 0;
  const { extremes } = await source.plot(ledger, { from: 3, to: count - 3 }, ['n'], 10_000);
  expect([extremes.get('n').min[0], extremes.get('n').max.at(-1)]).toEqual([3, count - 4]);
  expect(ledger.taken).toBeLessThan(20_000);
});

test('a summary keeps to its bound, and to the truth, while every frame brings a new name', () => {
  const summary = new Summary();
  for (let n = 0; n < 9000; n++) summary.add({ n, [`only ${n}`]: -n }, n + 1);
  const extremes = [...summary.extremes.values()];
  expect(extremes.reduce((sum, { min, max }) => sum + min.byteLength + max.byteLength, 0)).toBeLessThan(9e6);
  expect([extremes.length, summary.columns.isCut, summary.stretch]).toEqual([8192, true, 256]);
  expect([...summary.extremes.get('n').max.slice(0, 2)]).toEqual([255, 511]);
  expect(summary.extremes.get('only 600').min[2]).toBe(-600);
  expect(summary.seek(600)).toEqual({ index: 512, start: 512 });
});

test('a damaged or short ledger is reported, and a cancelled read is taken up by the next', async () => {
  const lines = linesOf([{ a: 1 }, { a: 2 }, { a: 3 }]);
  const source = new LedgerValues();
  const cancelled = { ...access(lines), signal: AbortSignal.abort(new Error('gone')) };
  await expect(source.catchUp(cancelled, 3)).rejects.toThrow('gone');
  await expect(source.catchUp(access([lines[0], lines[2]]), 2)).rejects.toThrow(/no sound line for frame 1/);
  await expect(source.catchUp(access(lines), 4)).rejects.toThrow(/no sound line for frame 3/);
  expect(source.frames).toBe(3);
});

test('text that looks like values is not taken for them', async () => {
  const extras = { values: '"values":{"a":9}' };
  const lines = [
    { analysisError: extras.values, extras },
    { extras, values: { a: 2 } },
  ];
  const ledger = access(lines.map((line, index) => ({ index, ...SAVED, ...line })));
  const source = new LedgerValues();
  await source.catchUp(ledger, 2);
  const { extremes } = await source.plot(ledger, { from: 0, to: 2 }, ['a'], 2);
  expect([...extremes.get('a').max]).toEqual([-Infinity, 2]);
});
