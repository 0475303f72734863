const SPAN_MS = 2000;

/** The recent rate of a total that only grows. */
export class Rate {
  private readonly samples: { at: number; total: number }[] = [];

  get perSecond(): number {
    const [first, last] = [this.samples[0], this.samples.at(-1)];
    return first && last && last.at > first.at
      ? (1000 * (last.total - first.total)) / (last.at - first.at)
      : 0;
  }

  /** Call it at a steady pace. */
  sample(at: number, total: number): void {
    this.samples.push({ at, total });
    while ((this.samples[1]?.at ?? at) <= at - SPAN_MS) this.samples.shift();
  }
}
