/** The thread was held up where a turn of its loop took this much longer than its wait was meant to. */
const STALL_MS = 50;
/** After a stall the driver's own threads must catch up too, so an empty queue is not believed at once. */
const SETTLE_MS = 100;
/** A driver that ignores its timeout never finds its queue empty. It shows that by blocking, time after time. */
const BLOCKED_WAITS = 3;

export interface Wait {
  from: number;
  to: number;
  timeoutMs: number;
  gotFrame: boolean;
}

/** What the waits for a device tell about its queue: whether the thread keeps up, or frames have piled up there. */
export class DeviceQueue {
  /** Every frame that was there by this instant has been announced. */
  emptyAt: number;
  /** When the last stall ended. */
  resumedAt = -Infinity;
  /** The time for which the thread has run, without its stalls. */
  awakeMs = 0;
  /** The last frame had to be waited for, so it is no old one from the queue. */
  awaited = false;
  /** It was also taken as it came: its arrival tells when it was made. */
  prompt = false;
  private unsettledMs = 0;
  private timesOut = false;
  private blockedWaits = 0;
  private wasEmpty = false;
  private lastWaitEnd: number;

  constructor(startedAt: number) {
    this.emptyAt = this.lastWaitEnd = startedAt;
  }

  waited({ from, to, timeoutMs, gotFrame }: Wait, periodMs = 2): void {
    const turnMs = to - this.lastWaitEnd;
    const stalled = turnMs > timeoutMs + STALL_MS;
    this.lastWaitEnd = to;
    this.awakeMs += Math.min(turnMs, timeoutMs + STALL_MS);
    this.timesOut ||= !gotFrame;
    this.blockedWaits = !this.timesOut && to - from >= periodMs / 2 ? this.blockedWaits + 1 : 0;
    if (this.blockedWaits >= BLOCKED_WAITS) {
      this.emptyAt = from;
      this.awaited = this.prompt = true;
      return;
    }
    if (stalled) {
      this.resumedAt = to;
      this.unsettledMs = Math.max(this.unsettledMs, Math.min(SETTLE_MS, turnMs / 8));
    }
    this.awaited = this.wasEmpty && !stalled;
    this.prompt = this.awaited && this.unsettledMs <= 0;
    this.wasEmpty = !gotFrame && !stalled;
    if (this.wasEmpty || this.awaited) this.unsettledMs -= gotFrame ? to - from : turnMs;
    if (this.wasEmpty && this.unsettledMs <= 0) this.emptyAt = Math.min(to, from + timeoutMs);
  }
}
