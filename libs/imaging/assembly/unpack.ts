// One row of a camera's pixel format to plain samples. Each may read and write up to 31 bytes too many.

const table = memory.data(32, 16);

/** Within each group of `group` bytes, exchanges the first with the one at `other`. */
export function reorderBytes(source: usize, out: usize, bytes: usize, group: u32, other: u32): void {
  for (let i: u32 = 0; i < 16; i++) {
    const place = i % group;
    store<u8>(table + i, place == 0 ? i + other : place == other ? i - other : i);
  }
  const order = v128.load(table);
  const step: usize = 16 - (16 % group);
  for (let x: usize = 0; x < bytes; x += step)
    v128.store(out + x, i8x16.swizzle(v128.load(source + x), order));
}

function unpackGigE(source: usize, out: usize, end: usize): void {
  const order = i8x16(1, 0, 1, 2, 4, 3, 4, 5, 7, 6, 7, 8, 10, 9, 10, 11);
  const unshifted = i32x4.splat(0xf);
  for (; out < end; out += 16, source += 12) {
    const pairs = i8x16.swizzle(v128.load(source), order);
    v128.store(out, v128.bitselect(pairs, i16x8.shr_u(pairs, 4), unshifted));
  }
}

/** Samples of 10 or 12 bits to 16. They are packed lowest bit first, or in GigE Vision's older way. */
export function unpackBits(source: usize, out: usize, pixels: usize, bits: u32, gigE: bool): void {
  const end = out + 2 * pixels;
  if (gigE) return unpackGigE(source, out, end);
  for (let lane: u32 = 0; lane < 8; lane++) {
    const start = lane * bits;
    store<u16>(table + 2 * lane, (start >> 3) * 0x101 + 0x100);
    // Multiplying is the only way to shift each lane by its own amount.
    store<u16>(table + 2 * lane, (<u32>1) << (16 - bits - (start & 7)), 16);
  }
  const order = v128.load(table);
  const factors = v128.load(table, 16);
  for (; out < end; out += 16, source += bits) {
    v128.store(out, i16x8.shr_u(i16x8.mul(i8x16.swizzle(v128.load(source), order), factors), 16 - bits));
  }
}

/** Stores eight RGB8 pixels from three vectors of 16-bit lanes, clamped. */
export function storeRgb8(out: usize, red: v128, green: v128, blue: v128): void {
  const rg = i8x16.narrow_i16x8_u(red, green);
  const b = i8x16.narrow_i16x8_u(blue, blue);
  v128.store(out, i8x16.shuffle(rg, b, 0, 8, 16, 1, 9, 17, 2, 10, 18, 3, 11, 19, 4, 12, 20, 5));
  v128.store(out, i8x16.shuffle(rg, b, 13, 21, 6, 14, 22, 7, 15, 23, 0, 0, 0, 0, 0, 0, 0, 0), 16);
}

/** One colour of eight pixels, from the luma of the even and the odd ones and the chroma they share. */
function mix(evenLuma: v128, oddLuma: v128, chroma: v128, u: i16, v: i16): v128 {
  const shared = i32x4.add(i32x4.dot_i16x8_s(chroma, i16x8(u, v, u, v, u, v, u, v)), i32x4.splat(1 << 12));
  const even = i32x4.shr_s(i32x4.add(evenLuma, shared), 13);
  const odd = i32x4.shl(i32x4.add(oddLuma, shared), 16 - 13);
  return v128.bitselect(even, odd, i32x4.splat(0xffff));
}

/** 4:2:2 in BT.601's limited range to RGB8. The factors have 13 bits after the point. */
export function unpackYuv(source: usize, out: usize, pixels: usize, lumaFirst: bool): void {
  for (const end = out + 3 * pixels; out < end; out += 24, source += 16) {
    const bytes = v128.load(source);
    const first = v128.and(bytes, i16x8.splat(0xff));
    const second = i16x8.shr_u(bytes, 8);
    const luma = i16x8.sub(lumaFirst ? first : second, i16x8.splat(16));
    const chroma = i16x8.sub(lumaFirst ? second : first, i16x8.splat(128));
    const even = i32x4.dot_i16x8_s(luma, i32x4.splat(9539));
    const odd = i32x4.dot_i16x8_s(luma, i32x4.splat(9539 << 16));
    const red = inline.always(mix(even, odd, chroma, 0, 13075));
    const green = inline.always(mix(even, odd, chroma, -3209, -6660));
    const blue = inline.always(mix(even, odd, chroma, 16525, 0));
    storeRgb8(out, red, green, blue);
  }
}
