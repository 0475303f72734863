import { monotonicMs, pause, plural } from '#support';
import type { Notice } from './notice.js';

export const MAX_WAITING = 200;
/** So many go at once, and after them one in each interval. */
export const BURST = 20;
export const INTERVAL_MS = 3000;
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 60_000;
const MAX_ASKED_WAIT_MS = 600_000;
export const GIVE_UP_MS = 24 * 3600_000;
const CLOSE_MS = 2000;

export interface Failure {
  cause: string;
  /** Another try would fare the same. */
  isFinal?: boolean;
  /** What the receiver asks for. */
  waitMs?: number;
}

export type Send = (notice: Notice, cancelled: AbortSignal) => Promise<Failure | undefined>;

/** Sends notices one at a time, each until it has arrived. Losses go first, and all else in its order. */
export class Outbox {
  private readonly waiting: { notice: Notice; addedAt: number }[] = [];
  private missed = 0;
  private failures = 0;
  /** When the whole burst is free again. */
  private restedAt = -Infinity;
  private sending: Promise<void> | undefined;
  private readonly closing = new AbortController();
  private readonly closed = new AbortController();

  constructor(
    private readonly send: Send,
    /** Hears the outcome of each try. */
    private readonly tell: (failure: string | undefined) => void,
  ) {}

  add(notice: Notice): void {
    const { waiting } = this;
    if (this.closing.signal.aborted) return;
    waiting.push({ notice, addedAt: monotonicMs() });
    if (waiting.length > MAX_WAITING) {
      waiting.splice(this.firstOf('warning'), 1);
      this.missed++;
    }
    // Not within the caller, which is in the middle of changing the alerts.
    this.sending ??= Promise.resolve().then(() => this.sendAll());
  }

  /** What waits gets one more try, for a short time. Resolves to how many notices have not arrived. */
  async close(): Promise<number> {
    this.closing.abort();
    const timer = setTimeout(() => this.closed.abort(), CLOSE_MS);
    await this.sending;
    clearTimeout(timer);
    return this.waiting.length + this.missed;
  }

  /** The oldest of that level, or else of all. */
  private firstOf(level: Notice['level']): number {
    return Math.max(
      0,
      this.waiting.findIndex(({ notice }) => notice.level === level),
    );
  }

  private async sendAll(): Promise<void> {
    const { signal } = this.closing;
    while (this.waiting.length > 0 && !this.closed.signal.aborted) {
      const turnMs = this.restedAt - (BURST - 1) * INTERVAL_MS - monotonicMs();
      if (turnMs > 0) await pause(turnMs, signal);
      this.restedAt = Math.max(this.restedAt, monotonicMs()) + INTERVAL_MS;
      const failure = await this.sendNext();
      if (failure && signal.aborted) break;
      this.tell(failure?.cause);
      if (!failure) this.failures = 0;
      else if (!failure.isFinal) {
        const backoffMs = Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** this.failures++);
        await pause(Math.max(backoffMs, Math.min(MAX_ASKED_WAIT_MS, failure.waitMs ?? 0)), signal);
      }
    }
    this.sending = undefined;
  }

  private async sendNext(): Promise<Failure | undefined> {
    const { waiting, missed } = this;
    const entry = waiting[this.firstOf('critical')]!;
    const { notice, addedAt } = entry;
    const text = `${notice.text} (${plural(missed, 'other notification')} could not be sent.)`;
    const failure = await this.send(missed > 0 ? { ...notice, missed, text } : notice, this.closed.signal);
    if (!failure) this.missed -= missed;
    const at = waiting.indexOf(entry);
    if (at < 0) {
      // It was counted as missed when it had to make room, while it was on its way.
      if (!failure) this.missed--;
    } else if (!failure || failure.isFinal || monotonicMs() - addedAt >= GIVE_UP_MS) {
      waiting.splice(at, 1);
      if (failure) this.missed++;
    }
    return failure;
  }
}
