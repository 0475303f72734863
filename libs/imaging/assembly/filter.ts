// PNG's row filters. An encoder knows every neighbour beforehand, so 16 bytes go at once.
import { sumLanes } from './huffman';

export const NONE: u32 = 0;
export const SUB: u32 = 1;
export const UP: u32 = 2;
export const AVERAGE: u32 = 3;
export const PAETH: u32 = 4;

/** Paeth's choice, restated so that it needs no lane wider than a byte. */
function paeth(left: v128, up: v128, corner: v128): v128 {
  const low = i8x16.min_u(left, up);
  const high = i8x16.max_u(left, up);
  const toLow = i8x16.sub_sat_u(corner, low);
  const toHigh = i8x16.sub_sat_u(high, corner);
  const zero = i8x16.splat(0);
  const takeHigh = i8x16.eq(i8x16.sub_sat_u(toLow, i8x16.sub_sat_u(toHigh, toLow)), zero);
  const takeLow = i8x16.eq(i8x16.sub_sat_u(toHigh, i8x16.sub_sat_u(toLow, toHigh)), zero);
  // Where neither is taken the corner lies between them, so clamping selects, and is cheaper.
  return i8x16.max_u(low, v128.andnot(i8x16.min_u(high, v128.or(corner, takeHigh)), takeLow));
}

// Each filter is a type, so that it gets a loop of its own with no choice left inside it.
class None {}
class Sub {}
class Up {}
class Average {}
class Paeth {}

function predict<Filter>(left: v128, up: v128, corner: v128): v128 {
  if (idof<Filter>() == idof<Sub>()) return left;
  if (idof<Filter>() == idof<Up>()) return up;
  if (idof<Filter>() == idof<Paeth>()) return inline.always(paeth(left, up, corner));
  if (idof<Filter>() == idof<None>()) return i8x16.splat(0);
  // The mean rounded down, from the instruction that rounds up.
  return v128.not(i8x16.avgr_u(v128.not(left), v128.not(up)));
}

/** PNG's 16-bit samples are big-endian. */
function inFileOrder<Sample>(bytes: v128): v128 {
  return sizeof<Sample>() == 1 ? bytes : v128.or(i16x8.shl(bytes, 8), i16x8.shr_u(bytes, 8));
}

function filterAs<Filter, Sample>(row: usize, above: usize, bytes: usize, pixel: usize, out: usize): void {
  const lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  const hasLeft = i8x16.ge_u(lanes, i8x16.splat(<i8>pixel));
  const firstLeft = v128.and(v128.load(row - pixel), hasLeft);
  const firstCorner = v128.and(v128.load(above - pixel), hasLeft);
  const first = inline.always(predict<Filter>(firstLeft, v128.load(above), firstCorner));
  v128.store(out, inFileOrder<Sample>(i8x16.sub(v128.load(row), first)));
  for (const end = out + bytes; out + 16 < end; row += 32, above += 32, out += 32) {
    const left = row - pixel;
    const corner = above - pixel;
    const a = inline.always(
      predict<Filter>(v128.load(left, 16), v128.load(above, 16), v128.load(corner, 16)),
    );
    v128.store(out, inFileOrder<Sample>(i8x16.sub(v128.load(row, 16), a)), 16);
    const b = inline.always(
      predict<Filter>(v128.load(left, 32), v128.load(above, 32), v128.load(corner, 32)),
    );
    v128.store(out, inFileOrder<Sample>(i8x16.sub(v128.load(row, 32), b)), 32);
  }
}

/** Writes the row's residuals, and up to 31 bytes more. */
export function filterRow<Sample>(
  filter: u32,
  row: usize,
  above: usize,
  bytes: usize,
  pixel: usize,
  out: usize,
): void {
  if (filter == PAETH) filterAs<Paeth, Sample>(row, above, bytes, pixel, out);
  else if (filter == AVERAGE) filterAs<Average, Sample>(row, above, bytes, pixel, out);
  else if (filter == UP) filterAs<Up, Sample>(row, above, bytes, pixel, out);
  else if (filter == SUB) filterAs<Sub, Sample>(row, above, bytes, pixel, out);
  else filterAs<None, Sample>(row, above, bytes, pixel, out);
}

/** Roughly the bits that the residuals will take: the sum of 8 log2(1 + magnitude), over whole vectors. */
export function estimateCost(residuals: usize, bytes: usize): u32 {
  const small = i8x16(0, 8, 13, 16, 19, 21, 22, 24, 25, 27, 28, 29, 30, 30, 31, 32);
  const large = i8x16(0, 5, 11, 15, 17, 20, 22, 23, 24, 0, 0, 0, 0, 0, 0, 0);
  let total = i32x4.splat(0);
  for (let x: usize = 0; x + 16 <= bytes; x += 16) {
    const size = i8x16.abs(v128.load(residuals + x));
    const cost = i8x16.add(
      i8x16.swizzle(small, i8x16.min_u(size, i8x16.splat(15))),
      i8x16.swizzle(large, i8x16.shr_u(size, 4)),
    );
    total = i32x4.add(total, i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(cost)));
  }
  return sumLanes(total);
}
