import { monotonicMs } from '#support';

/** Splits elapsed time evenly between the jobs under way, so that the shares add up to the time spent busy. */
export class TimeShare {
  private active = 0;
  private changedAt = 0;
  /** What a job that had been under way all along would have been charged. */
  private chargedMs = 0;

  /** Returns the way to end the job, which tells its share in milliseconds. */
  begin(): () => number {
    const start = this.change(+1);
    return () => this.change(-1) - start;
  }

  private change(by: number): number {
    const now = monotonicMs();
    if (this.active > 0) this.chargedMs += (now - this.changedAt) / this.active;
    this.changedAt = now;
    this.active += by;
    return this.chargedMs;
  }
}
