// Weighted sums of neighbouring pixels, first down the columns and then along the row.
//
// A "window" says what goes into one row or column of the result: the index of the first source row or
// column as a u32, and then the weights of `taps` consecutive ones as f32.

function addRow<T>(row: usize, samples: usize, weight: f32, sums: usize): void {
  const factor = f32x4.splat(weight);
  for (const end = sums + samples * 4; sums < end; sums += 32, row += 8 * sizeof<T>()) {
    const values = sizeof<T>() == 1 ? v128.load8x8_u(row) : v128.load(row);
    const low = f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_u(values));
    const high = f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_u(values));
    v128.store(sums, f32x4.add(v128.load(sums), f32x4.mul(low, factor)));
    v128.store(sums, f32x4.add(v128.load(sums, 16), f32x4.mul(high, factor)), 16);
  }
}

/** Fills `sums` with one f32 for each of a row's `samples`, and up to seven more. */
export function sumRows(
  source: usize,
  stride: usize,
  samples: usize,
  deep: bool,
  window: usize,
  taps: u32,
  sums: usize,
): void {
  memory.fill(sums, 0, (samples + 7) * 4);
  for (let tap: u32 = 0; tap < taps; tap++) {
    const row = source + (load<u32>(window) + tap) * stride;
    const weight = load<f32>(window + tap * 4, 4);
    if (weight == 0) continue;
    if (deep) addRow<u16>(row, samples, weight, sums);
    else addRow<u8>(row, samples, weight, sums);
  }
}

/** Writes a row of `width` pixels, rounded, and up to three samples more. A pixel's channels share a vector. */
export function sumColumns(
  sums: usize,
  channels: u32,
  windows: usize,
  taps: u32,
  width: u32,
  divisor: f32,
  deep: bool,
  out: usize,
): void {
  const divisors = f32x4.splat(divisor);
  const half = f32x4.splat(0.5);
  for (let x: u32 = 0; x < width; x++, out += channels << (<u32>deep)) {
    let pixel = sums + load<u32>(windows) * channels * 4;
    let total = f32x4.splat(0);
    windows += 4;
    for (const end = windows + taps * 4; windows < end; windows += 4, pixel += channels * 4) {
      total = f32x4.add(total, f32x4.mul(v128.load(pixel), v128.load32_splat(windows)));
    }
    const rounded = i32x4.trunc_sat_f32x4_s(f32x4.add(f32x4.div(total, divisors), half));
    const samples = i16x8.narrow_i32x4_u(rounded, rounded);
    if (deep) v128.store64_lane(out, samples, 0);
    else v128.store32_lane(out, i8x16.narrow_i16x8_u(samples, samples), 0);
  }
}
