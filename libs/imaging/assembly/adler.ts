import { sumLanes } from './huffman';

const MODULUS: u32 = 65521;
/** The most whole blocks over which the sums stay within 32 bits. */
const SPAN_BYTES: usize = 5376;
/** Over sixteen vectors, the sums of each column stay within a signed 16-bit lane. */
const BLOCK_BYTES: usize = 256;

export function updateAdler(adler: u32, source: usize, end: usize): u32 {
  let low = adler & 0xffff;
  let high = adler >> 16;
  while (source < end) {
    const spanEnd = source + min(SPAN_BYTES, end - source);
    while (source + 64 <= spanEnd) {
      const bytes = min(BLOCK_BYTES, (spanEnd - source) & ~63);
      // `both` adds up pairs of bytes as they lie, and overflows; taking `odd` out leaves the even ones.
      let both = i16x8.splat(0);
      let odd = both;
      let earlierBoth = both;
      let earlierOdd = both;
      // Unrolled by hand: V8 would spend as long on the loop as on the sums.
      for (const blockEnd = source + bytes; source < blockEnd; source += 64) {
        const a = v128.load(source, 0);
        earlierBoth = i16x8.add(earlierBoth, both);
        earlierOdd = i16x8.add(earlierOdd, odd);
        both = i16x8.add(both, a);
        odd = i16x8.add(odd, i16x8.shr_u(a, 8));
        const b = v128.load(source, 16);
        earlierBoth = i16x8.add(earlierBoth, both);
        earlierOdd = i16x8.add(earlierOdd, odd);
        both = i16x8.add(both, b);
        odd = i16x8.add(odd, i16x8.shr_u(b, 8));
        const c = v128.load(source, 32);
        earlierBoth = i16x8.add(earlierBoth, both);
        earlierOdd = i16x8.add(earlierOdd, odd);
        both = i16x8.add(both, c);
        odd = i16x8.add(odd, i16x8.shr_u(c, 8));
        const d = v128.load(source, 48);
        earlierBoth = i16x8.add(earlierBoth, both);
        earlierOdd = i16x8.add(earlierOdd, odd);
        both = i16x8.add(both, d);
        odd = i16x8.add(odd, i16x8.shr_u(d, 8));
      }
      const even = i16x8.sub(both, i16x8.shl(odd, 8));
      const earlier = i16x8.add(i16x8.sub(earlierBoth, i16x8.shl(earlierOdd, 8)), earlierOdd);
      const weighted = i32x4.add(
        i32x4.dot_i16x8_s(even, i16x8(16, 14, 12, 10, 8, 6, 4, 2)),
        i32x4.dot_i16x8_s(odd, i16x8(15, 13, 11, 9, 7, 5, 3, 1)),
      );
      high +=
        low * <u32>bytes +
        sumLanes(i32x4.add(weighted, i32x4.shl(i32x4.extadd_pairwise_i16x8_u(earlier), 4)));
      low += sumLanes(i32x4.extadd_pairwise_i16x8_u(i16x8.add(even, odd)));
    }
    for (; source < spanEnd; source++) {
      low += load<u8>(source);
      high += low;
    }
    low %= MODULUS;
    high %= MODULUS;
  }
  return (high << 16) | low;
}
