import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findLedgerLines } from './ledger-search.js';

const lineAt = (index) => ({
  index,
  status: 'dropped',
  reason: 'incomplete',
  detail: 'é'.repeat((index * 37) % 90),
});

function ledgerOf(count, tail = '', line = lineAt) {
  const bytes = Buffer.from(
    Array.from({ length: count }, (_, index) => `${JSON.stringify(line(index))}\n`).join('') + tail,
  );
  const ledger = {
    bytes,
    bytesRead: 0,
    async read({ start, end }) {
      const piece = bytes.subarray(start, end + 1);
      ledger.bytesRead += piece.length;
      return Readable.from([piece]);
    },
  };
  return ledger;
}

test('it finds any run of lines, also while the last is being written', () =>
  fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 3000 }), fc.nat(), fc.nat(600), async (count, at, limit) => {
      const from = at % count;
      const to = Math.min(count, from + limit);
      const lines = await findLedgerLines(ledgerOf(count, '{"index":').read, from, to);
      expect(lines).toEqual(Array.from({ length: to - from }, (_, offset) => lineAt(from + offset)));
    }),
    { numRuns: 50 },
  ));

test('it reads little of a long ledger', async () => {
  const ledger = ledgerOf(100_000);
  expect(await findLedgerLines(ledger.read, 99_999, 100_000)).toEqual([lineAt(99_999)]);
  expect(ledger.bytesRead).toBeLessThan(ledger.bytes.length / 20);
});

test('it finds lines that are longer than its window, and bounds a page of them', async () => {
  const long = (index) => ({ ...lineAt(index), detail: 'x'.repeat(index % 3 ? 50_000 : 10) });
  const { read } = ledgerOf(12, '', long);
  for (let from = 0; from < 11; from++)
    expect(await findLedgerLines(read, from, from + 2)).toEqual([long(from), long(from + 1)]);
  expect(await findLedgerLines(read, 0, 12, 60_000)).toHaveLength(3);
});

test('it names a damaged line, and still finds those beside it', async () => {
  const ledger = ledgerOf(10);
  ledger.bytes.write('?', ledger.bytes.indexOf('{"index":4'));
  await expect(findLedgerLines(ledger.read, 0, 10)).rejects.toThrow(/no sound line for frame 4/);
  expect(await findLedgerLines(ledger.read, 5, 6)).toEqual([lineAt(5)]);
});
