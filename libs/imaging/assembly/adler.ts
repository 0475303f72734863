import { sumLanes } from './huffman';

const MODULUS: u32 = 65521;
/** The most bytes over which the sums stay within 32 bits. */
const SPAN: usize = 5552;

export function updateAdler(adler: u32, source: usize, end: usize): u32 {
  let low = adler & 0xffff;
  let high = adler >> 16;
  while (source < end) {
    const spanEnd = source + min(SPAN, end - source);
    high += low * <u32>((spanEnd - source) & ~15);
    let sums = i32x4.splat(0);
    let earlierSums = i32x4.splat(0);
    let weighted = i32x4.splat(0);
    for (; source + 16 <= spanEnd; source += 16) {
      const bytes = v128.load(source);
      const even = v128.and(bytes, i16x8.splat(0xff));
      const odd = i16x8.shr_u(bytes, 8);
      earlierSums = i32x4.add(earlierSums, sums);
      sums = i32x4.add(sums, i32x4.dot_i16x8_s(i16x8.add(even, odd), i16x8.splat(1)));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(even, i16x8(16, 14, 12, 10, 8, 6, 4, 2)));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(odd, i16x8(15, 13, 11, 9, 7, 5, 3, 1)));
    }
    low += sumLanes(sums);
    high += 16 * sumLanes(earlierSums) + sumLanes(weighted);
    for (; source < spanEnd; source++) {
      low += load<u8>(source);
      high += low;
    }
    low %= MODULUS;
    high %= MODULUS;
  }
  return (high << 16) | low;
}
