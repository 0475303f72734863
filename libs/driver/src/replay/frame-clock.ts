/** The clock of a paced source, which makes a frame every 1/fps seconds and keeps the last `ring`. */
export class FrameClock {
  private start = performance.now();

  constructor(
    private readonly fps: number,
    private readonly ring: number,
    private readonly frameCount = Infinity,
  ) {}

  /** When a frame is made, on the scale of `performance.now()`. */
  dueAt(position: number): number {
    return this.start + (position * 1000) / this.fps;
  }

  /** The oldest frame that is not yet overwritten. */
  oldestKept(): number {
    const made = Math.floor(((performance.now() - this.start) * this.fps) / 1000) + 1;
    return Math.min(made, this.frameCount) - this.ring;
  }

  /** Stops the clock for the time since `since` in which a frame was due but its input had not come. */
  excuse(position: number, since: number): void {
    this.start += Math.max(0, performance.now() - Math.max(since, this.dueAt(position)));
  }
}
