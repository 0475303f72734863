/**
 * Copies all of `source` to `offset`. V8 runs `set` into shared memory word by word, or byte by byte
 * where the two sides are not aligned alike; `fill` with a pattern of the full length is one memcpy.
 */
export function copyBytes(source: Uint8Array, target: Uint8Array, offset = 0): void {
  if (source.length > 0) Buffer.from(target.buffer, target.byteOffset + offset, source.length).fill(source);
}
