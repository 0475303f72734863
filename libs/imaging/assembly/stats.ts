// Sums over a region, from which the step `stats` follows. Each sample is compared with its neighbours to the right
// and above. Both kernels write the same totals, and need 32 bytes of scratch for each sample of a row and 512 more.

/** As src/steps/stats.ts reads them. */
@unmanaged
class Totals {
  /** Of integers, which an f64 may not hold. */
  exactSum: i64;
  count: f64;
  min: f64;
  max: f64;
  saturated: f64;
  sum: f64;
  /** Of the squared distances from the mean. */
  spread: f64;
  momentX: f64;
  momentY: f64;
  /** Of the squared differences between neighbours, and how many pairs those are. */
  contrast: f64;
  pairs: f64;
}

function startTotals(address: usize): Totals {
  memory.fill(address, 0, offsetof<Totals>());
  const totals = changetype<Totals>(address);
  totals.min = Infinity;
  totals.max = -Infinity;
  return totals;
}

/** The sum of a row of sums, each times its pixel's x. */
function momentOf<T>(columns: usize, width: u32, channels: u32): f64 {
  let moment: f64 = 0;
  for (let x: u32 = 0; x < width; x++) {
    for (let c: u32 = 0; c < channels; c++, columns += sizeof<T>()) moment += <f64>x * <f64>load<T>(columns);
  }
  return moment;
}

// Unsigned samples of up to 16 bits, none of them left out: one pass, in integers.

/** Over so many vectors, and so many rows, no lane overflows. */
const SPAN_VECTORS: usize = 128;
const BAND_ROWS: u32 = 256;

let squares: u64 = 0;
let contrast: u64 = 0;

function sum64(lanes: v128): u64 {
  return i64x2.extract_lane(lanes, 0) + i64x2.extract_lane(lanes, 1);
}

function widen32(lanes: v128): v128 {
  return i64x2.add(i64x2.shr_u(lanes, 32), v128.and(lanes, i64x2.splat(0xffffffff)));
}

/** Of bytes in 16-bit lanes. The sums have 32 bits. */
function squareBytes(low: v128, high: v128): v128 {
  return i32x4.add(i32x4.dot_i16x8_s(low, low), i32x4.dot_i16x8_s(high, high));
}

/** The sums have 64 bits. */
function squareWords(words: v128): v128 {
  return i64x2.add(
    widen32(i32x4.extmul_low_i16x8_u(words, words)),
    widen32(i32x4.extmul_high_i16x8_u(words, words)),
  );
}

function distance(a: v128, b: v128): v128 {
  return i16x8.sub(i16x8.max_u(a, b), i16x8.min_u(a, b));
}

/** Adds whole vectors of a row, and returns their sum. `extremes` has a vector of minima, and one of maxima. */
function addSpan<T>(
  at: usize,
  end: usize,
  right: usize,
  up: usize,
  ceiling: T,
  columns: usize,
  extremes: usize,
  totals: Totals,
): u64 {
  const top = v128.splat<T>(ceiling);
  let least = v128.load(extremes);
  let most = v128.load(extremes, 16);
  let saturated = i32x4.splat(0);
  let sum = saturated;
  let squared = saturated;
  let differences = saturated;
  for (; at < end; at += 16, columns += 32) {
    const samples = v128.load(at);
    least = v128.min<T>(least, samples);
    most = v128.max<T>(most, samples);
    let low: v128, high: v128;
    if (sizeof<T>() == 1) {
      low = v128.load8x8_u(at);
      high = v128.load8x8_u(at, 8);
      saturated = i8x16.sub(saturated, i8x16.eq(samples, top));
      sum = i16x8.add(sum, i16x8.add(low, high));
      squared = i32x4.add(squared, inline.always(squareBytes(low, high)));
      // Products take half the work of squared differences, which `sumIntegers` makes of them.
      const besideLow = i16x8.add(v128.load8x8_u(at + right), v128.load8x8_u(at - up));
      const besideHigh = i16x8.add(v128.load8x8_u(at + right, 8), v128.load8x8_u(at - up, 8));
      differences = i32x4.add(
        differences,
        i32x4.add(i32x4.dot_i16x8_s(low, besideLow), i32x4.dot_i16x8_s(high, besideHigh)),
      );
      low = i16x8.add(low, v128.load(columns));
      high = i16x8.add(high, v128.load(columns, 16));
    } else {
      low = v128.load16x4_u(at);
      high = v128.load16x4_u(at, 8);
      saturated = i16x8.sub(saturated, i16x8.ge_u(samples, top));
      sum = i32x4.add(sum, i32x4.add(low, high));
      squared = i64x2.add(squared, inline.always(squareWords(samples)));
      const across = inline.always(squareWords(distance(samples, v128.load(at + right))));
      const down = inline.always(squareWords(distance(samples, v128.load(at - up))));
      differences = i64x2.add(differences, i64x2.add(across, down));
      low = i32x4.add(low, v128.load(columns));
      high = i32x4.add(high, v128.load(columns, 16));
    }
    v128.store(columns, low);
    v128.store(columns, high, 16);
  }
  v128.store(extremes, least);
  v128.store(extremes, most, 16);
  if (sizeof<T>() == 1) {
    saturated = i16x8.extadd_pairwise_i8x16_u(saturated);
    sum = i32x4.extadd_pairwise_i16x8_u(sum);
    squared = widen32(squared);
    differences = widen32(differences);
  }
  totals.saturated += <f64>sum64(widen32(i32x4.extadd_pairwise_i16x8_u(saturated)));
  squares += sum64(squared);
  contrast += sizeof<T>() == 1 ? -2 * sum64(differences) : sum64(differences);
  return sum64(widen32(sum));
}

function sumOfSquaredBytes(at: usize, count: usize): u64 {
  let sum: u64 = 0;
  for (const end = at + count; at < end; at++) sum += <u64>load<u8>(at) * <u64>load<u8>(at);
  return sum;
}

/** `Wide` has twice the bits of `T`. */
function sumIntegers<T, Wide>(
  source: usize,
  stride: usize,
  width: u32,
  height: u32,
  channels: u32,
  reach: u32,
  ceiling: T,
  scratch: usize,
  totals: Totals,
): void {
  const rowBytes: usize = width * channels * sizeof<T>();
  const right: usize = min(reach, width) * channels * sizeof<T>();
  const vectorBytes = (rowBytes - right) & ~15;
  const columns = scratch + 32;
  v128.store(scratch, i8x16.splat(-1));
  v128.store(scratch, i8x16.splat(0), 16);
  let least = u32.MAX_VALUE;
  let most: u32 = 0;
  let sum: u64 = 0;
  // The squares in the vectors of the row above, and of the one above that.
  let oneAbove: u64 = 0;
  let twoAbove: u64 = 0;
  squares = contrast = 0;

  for (let y: u32 = 0, row = source; y < height; y++, row += stride) {
    if (y % BAND_ROWS == 0) memory.fill(columns, 0, 2 * rowBytes);
    // A sample without a neighbour is compared with itself, which adds nothing.
    const up: usize = y < reach ? 0 : reach * stride;
    const squaresBefore = squares;
    let rowSum: u64 = 0;
    for (let i: usize = 0; i < vectorBytes; i += 16 * SPAN_VECTORS) {
      const end = row + min(vectorBytes, i + 16 * SPAN_VECTORS);
      rowSum += addSpan<T>(row + i, end, right, up, ceiling, columns + 2 * i, scratch, totals);
    }
    if (sizeof<T>() == 1) {
      // (a - b)² is a² + b² - 2ab, and the neighbours' squares are those of a row, or nearly.
      const own = squares - squaresBefore;
      const beside = own - sumOfSquaredBytes(row, right) + sumOfSquaredBytes(row + vectorBytes, right);
      contrast += 2 * own + beside + (y < reach ? own : reach == 1 ? oneAbove : twoAbove);
      twoAbove = oneAbove;
      oneAbove = own;
    }
    for (let i = vectorBytes; i < rowBytes; i += sizeof<T>()) {
      const value = <i64>load<T>(row + i);
      const across = i + right < rowBytes ? value - <i64>load<T>(row + i + right) : 0;
      const down = value - <i64>load<T>(row + i - up);
      least = min(least, <u32>value);
      most = max(most, <u32>value);
      if (value >= <i64>ceiling) totals.saturated++;
      rowSum += value;
      squares += value * value;
      contrast += across * across + down * down;
      store<Wide>(columns + 2 * i, load<Wide>(columns + 2 * i) + <Wide>value);
    }
    sum += rowSum;
    totals.momentY += <f64>y * <f64>rowSum;
    if ((y + 1) % BAND_ROWS == 0 || y + 1 == height)
      totals.momentX += momentOf<Wide>(columns, width, channels);
  }

  for (let lane: usize = 0; lane < 16; lane += sizeof<T>()) {
    least = min(least, <u32>load<T>(scratch + lane));
    most = max(most, <u32>load<T>(scratch + lane, 16));
  }
  const count = <u64>width * height * channels;
  // Around a whole number near the mean the squares are exact, and little is left to cancel.
  const pivot = (sum + count / 2) / count;
  const around = squares - 2 * pivot * sum + pivot * pivot * count;
  const rest: i64 = sum - pivot * count;
  const unpaired = (<u64>min(reach, width) * height + <u64>min(reach, height) * width) * channels;
  totals.count = <f64>count;
  totals.min = <f64>least;
  totals.max = <f64>most;
  totals.exactSum = sum;
  totals.sum = <f64>sum;
  totals.spread = <f64>around - (<f64>rest * <f64>rest) / <f64>count;
  totals.contrast = <f64>contrast;
  totals.pairs = 2 * <f64>count - <f64>unpaired;
}

/** `reach` is the distance to a neighbour, in pixels. Samples from `ceiling` up are saturated. */
export function sumOrdinary(
  source: usize,
  stride: usize,
  width: u32,
  height: u32,
  channels: u32,
  reach: u32,
  ceiling: u32,
  scratch: usize,
  out: usize,
): void {
  const totals = startTotals(out);
  if (ceiling > 255) {
    sumIntegers<u16, u32>(source, stride, width, height, channels, reach, <u16>ceiling, scratch, totals);
  } else sumIntegers<u8, u16>(source, stride, width, height, channels, reach, <u8>ceiling, scratch, totals);
}

// Any samples: each row becomes f64, with NaN for those that are left out, and is summed while it is in the cache.

function loadPair<T>(at: usize): v128 {
  if (isFloat<T>()) return f64x2.promote_low_f32x4(v128.load64_zero(at));
  if (sizeof<T>() == 4 && !isSigned<T>()) return f64x2.convert_low_i32x4_u(v128.load64_zero(at));
  let lanes = v128.load64_zero(at);
  if (sizeof<T>() == 1)
    lanes = isSigned<T>() ? i16x8.extend_low_i8x16_s(lanes) : i16x8.extend_low_i8x16_u(lanes);
  if (sizeof<T>() <= 2)
    lanes = isSigned<T>() ? i32x4.extend_low_i16x8_s(lanes) : i32x4.extend_low_i16x8_u(lanes);
  return f64x2.convert_low_i32x4_s(lanes);
}

function widenRow<T>(at: usize, row: usize, end: usize, least: f64, most: f64): void {
  const low = f64x2.splat(least);
  const high = f64x2.splat(most);
  for (; row < end; row += 16, at += 2 * sizeof<T>()) {
    const pair = inline.always(loadPair<T>(at));
    // With all its bits set, a lane is NaN.
    v128.store(row, v128.or(pair, v128.or(f64x2.lt(pair, low), f64x2.gt(pair, high))));
  }
}

function sumOf(lanes: v128): f64 {
  return f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1);
}

/** Returns the row's sum. Its extremes, its count and its columns are added to the others'. */
function addRow(row: usize, end: usize, ceiling: f64, columns: usize, totals: Totals): f64 {
  const top = f64x2.splat(ceiling);
  let least = f64x2.splat(totals.min);
  let most = f64x2.splat(totals.max);
  let sum = f64x2.splat(0);
  let count = sum;
  let saturated = sum;
  for (; row < end; row += 16, columns += 16) {
    const pair = v128.load(row);
    const counts = f64x2.eq(pair, pair);
    const counted = v128.and(pair, counts);
    // These two pass over NaN in their second operand.
    least = f64x2.pmin(least, pair);
    most = f64x2.pmax(most, pair);
    count = i64x2.sub(count, counts);
    saturated = i64x2.sub(saturated, f64x2.ge(pair, top));
    sum = f64x2.add(sum, counted);
    v128.store(columns, f64x2.add(v128.load(columns), counted));
  }
  totals.min = min(f64x2.extract_lane(least, 0), f64x2.extract_lane(least, 1));
  totals.max = max(f64x2.extract_lane(most, 0), f64x2.extract_lane(most, 1));
  totals.count += <f64>sum64(count);
  totals.saturated += <f64>sum64(saturated);
  return sumOf(sum);
}

function squareOrZero(lanes: v128): v128 {
  return v128.and(f64x2.mul(lanes, lanes), f64x2.eq(lanes, lanes));
}

/** Adds the row's squared distances from `mean`, and from its neighbours. */
function addSquares(row: usize, end: usize, right: usize, above: usize, mean: f64, totals: Totals): void {
  const means = f64x2.splat(mean);
  let spread = f64x2.splat(0);
  let differences = spread;
  let pairs = spread;
  for (; row < end; row += 16, above += 16) {
    const pair = v128.load(row);
    const across = f64x2.sub(pair, v128.load(row + right));
    const down = f64x2.sub(pair, v128.load(above));
    spread = f64x2.add(spread, inline.always(squareOrZero(f64x2.sub(pair, means))));
    differences = f64x2.add(differences, inline.always(f64x2.add(squareOrZero(across), squareOrZero(down))));
    pairs = i64x2.sub(pairs, i64x2.add(f64x2.eq(across, across), f64x2.eq(down, down)));
  }
  totals.spread += sumOf(spread);
  totals.contrast += sumOf(differences);
  totals.pairs += <f64>sum64(pairs);
}

/** NaN after each row, as far as a neighbour may lie beyond it. */
const ROW_PADDING: usize = 64;
/** This one, and the two above it. */
const KEPT_ROWS: u32 = 3;

/** Counts only the samples from `least` to `most`. `sampleBytes` is negative for signed integers, and 0 for floats. */
export function sumWithin(
  source: usize,
  stride: usize,
  width: u32,
  height: u32,
  channels: u32,
  reach: u32,
  ceiling: f64,
  scratch: usize,
  out: usize,
  sampleBytes: i32,
  least: f64,
  most: f64,
): void {
  const totals = startTotals(out);
  const rowBytes: usize = 8 * width * channels;
  const pitch = (rowBytes + ROW_PADDING + 15) & ~15;
  const columns = scratch + KEPT_ROWS * pitch;
  memory.fill(scratch, 0xff, KEPT_ROWS * pitch);
  memory.fill(columns, 0, pitch);
  // Means are compared by their distances from a sample, which keep more digits than they do themselves.
  let origin: f64 = 0;
  let beyondBefore: f64 = 0;

  for (let y: u32 = 0; y < height; y++, source += stride) {
    const row = scratch + (y % KEPT_ROWS) * pitch;
    const end = row + rowBytes;
    if (sampleBytes == 0) widenRow<f32>(source, row, end, least, most);
    else if (sampleBytes == 1) widenRow<u8>(source, row, end, least, most);
    else if (sampleBytes == 2) widenRow<u16>(source, row, end, least, most);
    else if (sampleBytes == 4) widenRow<u32>(source, row, end, least, most);
    else if (sampleBytes == -1) widenRow<i8>(source, row, end, least, most);
    else if (sampleBytes == -2) widenRow<i16>(source, row, end, least, most);
    else widenRow<i32>(source, row, end, least, most);
    store<f64>(end, NaN);

    const before = totals.count;
    const sum = addRow(row, end, ceiling, columns, totals);
    const count = totals.count - before;
    if (count == 0) continue;
    const above = scratch + ((y + KEPT_ROWS - reach) % KEPT_ROWS) * pitch;
    addSquares(row, end, 8 * reach * channels, above, sum / count, totals);
    // The row's spread is around its own mean, which lies so far from that of the rows before it.
    if (before == 0) origin = totals.min;
    const beyond = sum - origin * count;
    const shift = before > 0 ? beyond / count - beyondBefore / before : 0;
    beyondBefore += beyond;
    totals.spread += (shift * shift * before * count) / totals.count;
    totals.momentY += <f64>y * sum;
    if (sampleBytes != 0) totals.exactSum += <i64>sum;
    totals.sum = sampleBytes == 0 ? totals.sum + sum : <f64>totals.exactSum;
  }
  totals.momentX = momentOf<f64>(columns, width, channels);
}
