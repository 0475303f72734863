import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinChecksums } from './checksum.js';

test("joined checksums are zlib's of the joined bytes", () => {
  const lengths = fc.oneof(fc.nat(20), fc.nat(5_000_000));
  fc.assert(
    fc.property(fc.uint8Array(), fc.uint8Array({ minLength: 1 }), lengths, (first, pattern, length) => {
      const second = Buffer.alloc(length, pattern);
      expect(joinChecksums(crc32(first), crc32(second), length)).toBe(crc32(Buffer.concat([first, second])));
    }),
  );
});
