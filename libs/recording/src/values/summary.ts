import type { Values } from '#frame';
import { ColumnSet } from './column-set.js';
import { Extremes } from './extremes.js';

const MAX_STRETCHES = 16_384;
/** Of all names together, at 16 bytes each. */
const MAX_CELLS = 2 ** 19;

/**
 * A ledger's values in little: the extremes of each stretch of frames, and where its lines start. It never grows
 * beyond its bounds. When it is full, its stretches become twice as long.
 */
export class Summary {
  readonly columns = new ColumnSet();
  readonly extremes = new Map<string, Extremes>();
  /** The lines that it has taken in, and their bytes. */
  frames = 0;
  bytes = 0;
  /** The frames in each, which is a power of two. */
  stretch = 1;
  private starts: number[] = [];

  constructor(private stretches = MAX_STRETCHES) {}

  /** The next line. `end` is the offset after it. */
  add(values: Values = {}, end: number): void {
    this.columns.add(values);
    const names = Object.keys(values);
    for (const name of names) if (!this.extremes.has(name) && this.columns.get(name)) this.addName(name);
    if (this.frames === this.stretch * this.stretches) this.coarsen();
    const at = Math.floor(this.frames++ / this.stretch);
    if (at === this.starts.length) this.starts.push(this.bytes);
    this.bytes = end;
    for (const name of names) this.extremes.get(name)?.add(at, values[name]!);
  }

  /** A line at or shortly before that of the frame `index`, which it must have taken in. */
  seek(index: number): { index: number; start: number } {
    const at = Math.floor(index / this.stretch);
    return { index: at * this.stretch, start: this.starts[at]! };
  }

  private addName(name: string): void {
    if ((this.extremes.size + 1) * this.stretches > MAX_CELLS) {
      this.stretches /= 2;
      if (this.starts.length > this.stretches) this.coarsen();
      else this.regroup(1);
    }
    this.extremes.set(name, new Extremes(this.stretches));
  }

  private coarsen(): void {
    this.regroup(2);
    this.stretch *= 2;
    this.starts = this.starts.filter((_, at) => at % 2 === 0);
  }

  /** Makes one stretch of each `factor` in a row. */
  private regroup(factor: number): void {
    for (const [name, before] of this.extremes) {
      const after = new Extremes(this.stretches);
      for (let at = 0; at < this.starts.length; at++) after.merge(Math.floor(at / factor), before, at);
      this.extremes.set(name, after);
    }
  }
}
