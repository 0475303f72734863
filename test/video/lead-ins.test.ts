import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatChecksum } from '#frame';
import { containerOf } from '#imaging';
import { planRecovery } from '../../dist/apps/acquirer/src/recovery/plan.js';
import { range } from './support.js';

/** The lines of groups with these lengths, as one attempt wrote them from `offset` on. */
function linesOf(lengths, offset) {
  const lines = [];
  for (const length of lengths) {
    const chunks = [];
    for (let at = 0; at < length; at++, offset += 4) {
      const before = Buffer.concat(chunks);
      const leadIn = at > 0 ? { size: before.length, checksum: formatChecksum(crc32(before)) } : undefined;
      chunks.push(Buffer.from(Uint32Array.of(offset).buffer));
      const fileChecksum = formatChecksum(crc32(chunks[at]));
      lines.push({ index: lines.length, status: 'saved', file: 'f', offset, size: 4, fileChecksum, leadIn });
    }
  }
  return lines;
}

test('a recovery enters no frame without the very frames that it was coded from, and loses none that has a copy', () => {
  const wrecks = fc.record({
    lengths: fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 5 }),
    /** For each frame: the attempt whose chunk was found, if any. */
    attempts: fc.array(fc.constantFrom(0, 0, 0, 1, undefined), { minLength: 25, maxLength: 25 }),
    /** A rescue from the pool cuts its copies wherever it likes. */
    copyFrames: fc.integer({ min: 1, max: 4 }),
    copiesFrom: fc.nat(25),
  });
  const check = ({ lengths, attempts, copyFrames, copiesFrom }) => {
    const written = [linesOf(lengths, 1000), linesOf(lengths, 2000)];
    const offered = written[0].length;
    const found = new Map(
      range(offered).flatMap((at) => (written[attempts[at]] ? [[at, written[attempts[at]][at]]] : [])),
    );
    const copies = range(offered)
      .filter((first) => first >= copiesFrom && (first - copiesFrom) % copyFrames === 0)
      .map((first) => ({ first, count: Math.min(copyFrames, offered - first) }));
    const { steps } = planRecovery({ from: 0, lacking: 0, ledger: [], found, copies, drops: [], offered });
    const fates = steps.flatMap(
      ({ enter, resend, drop }) => enter ?? Array((resend ?? drop).count).fill(resend ? 'resent' : 'lost'),
    );
    expect(fates).toHaveLength(offered);
    expect(fates.slice(copiesFrom)).not.toContain('lost');
    for (const [at, fate] of fates.entries()) {
      if (fate.leadIn) expect(fates[at - 1].offset).toBe(fate.offset - 4);
      const isWhole =
        found.has(at) && (!found.get(at).leadIn || fates[at - 1].offset === found.get(at).offset - 4);
      if (isWhole) expect(fate).not.toBe('lost');
    }
  };
  fc.assert(fc.property(wrecks, check), { seed: 1, numRuns: 300 });
});

test('the index of mp4 never changes, since `verify` makes that of an old recording again', () => {
  const session = {
    id: 'i',
    name: 'n',
    startedAt: '2026-01-02T03:04:05.000Z',
    source: 's',
    software: 'f',
    metadata: {},
  };
  const description = {
    image: { width: 33, height: 18, channels: 1, bits: 8 },
    fps: 29.97,
    firstIndex: 0,
    framesPerFile: 9,
    session,
  };
  const writer = containerOf('mp4').planIndex(description, 5, 8192);
  const entries = linesOf([3, 2], 4096).map(({ offset, size, leadIn }) => ({
    chunk: { offset, size },
    hasLeadIn: Boolean(leadIn),
  }));
  const early = writer.add(entries.with(1, {}));
  const { header, length, pieces } = writer.finish();
  const file = Buffer.alloc(length);
  for (const { offset, bytes } of [{ offset: 0, bytes: header }, ...early, ...pieces])
    file.set(bytes, offset);
  // The third frame has lost the second, so it is black like that, and a key frame.
  expect(range(4).map((at) => file.readUInt32BE(length - 16 + 4 * at))).toEqual([1, 2, 3, 4]);
  expect(crc32(file)).toBe(192_259_187);
});
