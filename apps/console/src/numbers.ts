export const clamp = (value: number, least: number, most: number): number =>
  Math.max(least, Math.min(most, value));

/** Without the noise of a float's last digits. Whole numbers keep all of theirs. */
export const tidy = (value: number): number =>
  Number.isInteger(value) ? value : Number(value.toPrecision(6));

/** A measured value in at most eleven characters. */
export function formatValue(value: number): string {
  const size = Math.abs(value);
  return size >= 1e10 || (size > 0 && size < 0.001) ? value.toExponential(3) : String(tidy(value));
}

/** "01:02:03", or with `decimals` "01:02:03.250". */
export function formatClock(seconds: number, decimals = 0): string {
  const ticks = Math.floor(Math.max(0, seconds) * 10 ** decimals + 1e-6);
  const whole = Math.floor(ticks / 10 ** decimals);
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const fraction = decimals ? `.${String(ticks % 10 ** decimals).padStart(decimals, '0')}` : '';
  return parts.map((part) => String(part).padStart(2, '0')).join(':') + fraction;
}
