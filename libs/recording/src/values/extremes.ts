import type { Values } from '#frame';

/** The least and the greatest number under one name, for each of a row of stretches of frames. */
export class Extremes {
  readonly min: Float64Array;
  readonly max: Float64Array;

  /** A stretch without a number has a `min` above its `max`. */
  constructor(stretches: number) {
    this.min = new Float64Array(stretches).fill(Infinity);
    this.max = new Float64Array(stretches).fill(-Infinity);
  }

  /** Passes over NaN. */
  add(at: number, value: Values[string]): void {
    if (!Array.isArray(value)) this.widen(at, Number(value), Number(value));
    else for (const member of value) this.add(at, member);
  }

  /** Takes in the stretch `from` of `other`. */
  merge(at: number, other: Extremes, from: number): void {
    this.widen(at, other.min[from]!, other.max[from]!);
  }

  private widen(at: number, min: number, max: number): void {
    if (min < this.min[at]!) this.min[at] = min;
    if (max > this.max[at]!) this.max[at] = max;
  }
}
