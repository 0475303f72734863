/** A backlog that has set no new record for this long is steady. */
const STEADY_MS = 10_000;
/** It is over once it has stayed away for this long. */
const OVER_MS = 2000;

export type Trend = 'growing' | 'steady' | 'shrinking';

/**
 * Which way a backlog goes. Near balance the rates trade places every second, so this follows the backlog
 * itself, and turns only when that has moved by a margin.
 */
export class Backlog {
  /** Undefined while there is none. */
  trend: Trend | undefined;
  /** The most frames while it grows, and the fewest while it shrinks. */
  private extreme = { frames: 0, at: 0 };
  private seenAt = 0;

  sample(at: number, frames: number, isBacklog: boolean, margin: number): void {
    if (isBacklog) this.seenAt = at;
    else if (!this.trend || at - this.seenAt >= OVER_MS) return void (this.trend = undefined);
    const trend = this.next(frames - this.extreme.frames, margin);
    if (trend) [this.trend, this.extreme] = [trend, { frames, at }];
    else if (at - this.extreme.at >= STEADY_MS) this.trend = 'steady';
  }

  private next(change: number, margin: number): Trend | undefined {
    if (!this.trend || change > (this.trend === 'growing' ? 0 : margin)) return 'growing';
    return -change > (this.trend === 'shrinking' ? 0 : margin) ? 'shrinking' : undefined;
  }
}
