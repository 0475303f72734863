// Bilinear demosaicing, eight pixels at a time, with the mosaic mirrored at its edges.
import { storeRgb8 } from './unpack';

/** Eight samples in 16-bit lanes. */
function loadSamples<T>(position: usize): v128 {
  return sizeof<T>() == 1 ? v128.load8x8_u(position) : v128.load(position);
}

/** The rounded mean of four, exact although the sum may not fit a lane. */
function meanOfFour(a: v128, b: v128, c: v128, d: v128): v128 {
  const ab = i16x8.avgr_u(a, b);
  const cd = i16x8.avgr_u(c, d);
  const roundedUp = v128.and(v128.or(v128.xor(a, b), v128.xor(c, d)), v128.xor(ab, cd));
  return i16x8.sub(i16x8.avgr_u(ab, cd), v128.and(roundedUp, i16x8.splat(1)));
}

function storePixels<T>(out: usize, r: v128, g: v128, b: v128): void {
  if (sizeof<T>() == 1) return storeRgb8(out, r, g, b);
  v128.store(
    out,
    v128.shuffle<u16>(v128.shuffle<u16>(r, g, 0, 8, 0, 1, 9, 0, 2, 10), b, 0, 1, 8, 3, 4, 9, 6, 7),
  );
  v128.store(
    out,
    v128.shuffle<u16>(v128.shuffle<u16>(r, g, 0, 3, 11, 0, 4, 12, 0, 5), b, 10, 1, 2, 11, 4, 5, 12, 7),
    16,
  );
  v128.store(
    out,
    v128.shuffle<u16>(v128.shuffle<u16>(r, g, 13, 0, 6, 14, 0, 7, 15, 0), b, 0, 13, 2, 3, 14, 5, 6, 15),
    32,
  );
}

/** The samples left and right of those at `position`, given the lanes that lie on an edge. */
function leftOf<T>(position: usize, first: v128): v128 {
  return v128.bitselect(
    loadSamples<T>(position + sizeof<T>()),
    loadSamples<T>(position - sizeof<T>()),
    first,
  );
}

function rightOf<T>(position: usize, last: v128): v128 {
  return v128.bitselect(loadSamples<T>(position - sizeof<T>()), loadSamples<T>(position + sizeof<T>()), last);
}

function demosaicAs<T>(
  source: usize,
  stride: usize,
  width: u32,
  height: u32,
  redX: u32,
  redY: u32,
  out: usize,
): void {
  const lanes = i16x8(0, 1, 2, 3, 4, 5, 6, 7);
  for (let y: u32 = 0; y < height; y++) {
    const row = source + y * stride;
    const rowAbove = y ? row - stride : row + stride;
    const rowBelow = y + 1 < height ? row + stride : row - stride;
    const redRow = (y & 1) == redY;
    const isGreen = i32x4.splat((redX == 1) == redRow ? 0xffff : 0xffff0000);
    for (let x: u32 = 0; x < width; x += 8) {
      const offset = x * sizeof<T>();
      const first = i16x8.eq(lanes, i16x8.splat(<i16>min(x, 8)));
      const last = i16x8.eq(lanes, i16x8.splat(<i16>min(width - 1 - x, 8)));
      const here = loadSamples<T>(row + offset);
      const up = loadSamples<T>(rowAbove + offset);
      const down = loadSamples<T>(rowBelow + offset);
      const left = leftOf<T>(row + offset, first);
      const right = rightOf<T>(row + offset, last);
      const corners = meanOfFour(
        leftOf<T>(rowAbove + offset, first),
        rightOf<T>(rowAbove + offset, last),
        leftOf<T>(rowBelow + offset, first),
        rightOf<T>(rowBelow + offset, last),
      );
      const green = v128.bitselect(here, meanOfFour(left, right, up, down), isGreen);
      const rowColour = v128.bitselect(i16x8.avgr_u(left, right), here, isGreen);
      const otherColour = v128.bitselect(i16x8.avgr_u(up, down), corners, isGreen);
      const to = out + (y * width + x) * 3 * sizeof<T>();
      storePixels<T>(to, redRow ? rowColour : otherColour, green, redRow ? otherColour : rowColour);
    }
  }
}

/** (`redX`, `redY`) is the red sample of the first 2x2 tile. Writes up to 47 bytes too many. */
export function demosaic(
  source: usize,
  stride: usize,
  width: u32,
  height: u32,
  redX: u32,
  redY: u32,
  deep: bool,
  out: usize,
): void {
  if (deep) demosaicAs<u16>(source, stride, width, height, redX, redY, out);
  else demosaicAs<u8>(source, stride, width, height, redX, redY, out);
}
