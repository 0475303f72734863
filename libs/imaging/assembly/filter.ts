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
  return v128.bitselect(low, v128.bitselect(high, corner, takeHigh), takeLow);
}

function predict(filter: u32, left: v128, up: v128, corner: v128): v128 {
  if (filter == SUB) return left;
  if (filter == UP) return up;
  // The mean rounded down, from the instruction that rounds up.
  if (filter == AVERAGE) return v128.not(i8x16.avgr_u(v128.not(left), v128.not(up)));
  return filter == PAETH ? paeth(left, up, corner) : i8x16.splat(0);
}

function filterAs(
  filter: u32,
  row: usize,
  above: usize,
  bytes: usize,
  pixel: usize,
  order: v128,
  out: usize,
): void {
  const lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  const hasLeft = i8x16.ge_u(lanes, i8x16.splat(<i8>pixel));
  const firstLeft = v128.and(v128.load(row - pixel), hasLeft);
  const firstCorner = v128.and(v128.load(above - pixel), hasLeft);
  const first = inline.always(predict(filter, firstLeft, v128.load(above), firstCorner));
  v128.store(out, i8x16.swizzle(i8x16.sub(v128.load(row), first), order));
  const left = row - pixel;
  const corner = above - pixel;
  for (let x: usize = 16; x < bytes; x += 16) {
    const guess = inline.always(
      predict(filter, v128.load(left + x), v128.load(above + x), v128.load(corner + x)),
    );
    v128.store(out + x, i8x16.swizzle(i8x16.sub(v128.load(row + x), guess), order));
  }
}

/** Writes the row's residuals, and up to 15 bytes more. `swap` makes 16-bit samples big-endian. */
export function filterRow(
  filter: u32,
  row: usize,
  above: usize,
  bytes: usize,
  pixel: usize,
  swap: bool,
  out: usize,
): void {
  const order = v128.xor(i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15), i8x16.splat(<i8>swap));
  // Each filter gets a loop of its own, with no choice left inside it.
  if (filter == PAETH) inline.always(filterAs(PAETH, row, above, bytes, pixel, order, out));
  else if (filter == AVERAGE) inline.always(filterAs(AVERAGE, row, above, bytes, pixel, order, out));
  else if (filter == UP) inline.always(filterAs(UP, row, above, bytes, pixel, order, out));
  else if (filter == SUB) inline.always(filterAs(SUB, row, above, bytes, pixel, order, out));
  else inline.always(filterAs(NONE, row, above, bytes, pixel, order, out));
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
