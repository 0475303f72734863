import { type ChannelLedger, sightingOf, type TimedLine } from './channel-ledger.js';
import type { Survey } from './survey.js';

/** A saved frame, at the time when it would have arrived with the least delay. */
export interface Frame {
  index: number;
  time: number;
  /** The time is only counted on from the frame before. */
  guessed: boolean;
  /** The indexes just before it were counted from the time, and so say nothing of it. */
  reconnected?: boolean;
}

/** The frames that can always be seen, unless the channel ends before. */
export const LOOKAHEAD = 128;

/** A channel's saved frames in order, read a few hundred at a time. */
export class Track {
  /** The rows without this channel since its last frame. */
  holes = 0;
  last?: Frame;
  /** The sum of the times by which frames arrived after their fitted time. */
  totalDelay = 0;
  /** With a trigger: how much longer its frames take to reach the host than those of the fullest channel. */
  latency = 0;
  private frames: Frame[] = [];
  private at = 0;
  private lines?: AsyncIterator<TimedLine>;
  private ended: boolean;

  constructor(
    readonly channel: ChannelLedger,
    readonly survey: Survey,
    readonly period: number,
  ) {
    this.ended = !survey.first;
  }

  peek(ahead = 0): Frame | undefined {
    return this.frames[this.at + ahead];
  }

  /** The dropped frames before the next saved one that have not had their hole yet. Negative after extra holes. */
  get owed(): number {
    const next = this.peek()?.index ?? this.survey.end;
    return next - (this.last ? this.last.index + 1 : this.survey.start) - this.holes;
  }

  take(): void {
    this.last = this.frames[this.at++];
    this.holes = 0;
  }

  get runsLow(): boolean {
    return !this.ended && this.frames.length - this.at < LOOKAHEAD;
  }

  async fill(): Promise<void> {
    this.frames = this.frames.slice(this.at);
    this.at = 0;
    this.lines ??= this.channel.lines()[Symbol.asyncIterator]();
    while (!this.ended && this.frames.length < 4 * LOOKAHEAD) {
      const next = await this.lines.next();
      if (next.done) this.ended = true;
      else if (next.value.status === 'saved') this.frames.push(this.place(next.value));
    }
    if (!this.survey.clock) this.spreadBursts();
  }

  async close(): Promise<void> {
    if (!this.ended) await this.lines?.return?.();
  }

  private place(line: TimedLine): Frame {
    const { index } = line;
    const { clock, first } = this.survey;
    const sighting = sightingOf(line);
    const time = sighting && (clock ? clock.timeOf(sighting) : sighting.arrival);
    if (time !== undefined) {
      this.totalDelay += sighting!.arrival - time;
      return { index, time, guessed: false, reconnected: sighting!.reconnected };
    }
    const known = this.frames.at(-1) ?? { index: first!.index, time: first!.arrival };
    return { index, time: known.time + (index - known.index) * this.period, guessed: true };
  }

  /** Frames that were held up arrive together, yet each was taken a period before the next. */
  private spreadBursts(): void {
    for (let i = this.frames.length - 2; i >= 0; i--) {
      const [frame, next] = [this.frames[i]!, this.frames[i + 1]!];
      if (next.reconnected) continue;
      frame.time = Math.min(frame.time, next.time - (next.index - frame.index) * this.survey.spacing);
    }
  }
}

/** What a way of aligning makes of the tracks' next frames. It takes none of them itself. */
export interface Match {
  /** On the host's monotonic clock, in seconds. */
  time: number;
  /** The tracks whose next frame is in the row. */
  members: Track[];
  skew: number;
}

export interface Matcher {
  /** Undefined at the end. */
  next(): Match | undefined;
}

export const spread = (times: number[]): number =>
  times.length < 2 ? 0 : Math.max(...times) - Math.min(...times);
