export function mean(values: readonly number[]): number {
  return values.length === 0 ? 0 : values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** The latest values of a measurement, in no order. */
export class RecentSamples<T = number> {
  readonly values: T[] = [];
  private added = 0;

  constructor(private readonly capacity: number = 256) {}

  add(value: T): void {
    this.values[this.added++ % this.capacity] = value;
  }
}
