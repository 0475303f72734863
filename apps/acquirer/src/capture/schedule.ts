import Denque from 'denque';
import type { Span } from './device-timeline.js';

/** A decoder gives up its last frames only when its input ends, so so many may seem later than they were. */
const RECENT = 32;
/** The stated rate is believed while the frames keep to it within this, or have come for less than LEAST_SPAN_MS. */
const NOISE_MS = 250;
const LEAST_SPAN_MS = 1000;
/** A source has caught up once it has gained no more on its rate for this long. */
const CALM_MS = 500;
const MAX_CATCH_UP_MS = 5000;

interface Sample {
  position: number;
  at: number;
}

/** The frames since a source came back. */
interface Comeback {
  frames: number;
  since: number;
  /** When the first must have been made, judged by the promptest. */
  firstAt: number;
  gainedAt: number;
}

/**
 * Tells how many frames were due while a source was away, from the host's clock alone: the device's ids and its
 * clock may start anew. No I/O.
 */
export class Schedule {
  private position = 0;
  private readonly recent = new Denque<Sample>([], { capacity: RECENT });
  /** The rate is measured over the later half or more of its time, which leaves out a backlog at the start. */
  private line: { start: number; from: Sample; middle: Sample } | undefined;
  private nominalMs: number | undefined;
  /** `dueAt` is of the last frame that is accounted for. */
  private gap: { dueAt: number; periodMs: number } | undefined;
  private comeback: Comeback | undefined;

  constructor(
    fps: number | undefined,
    private readonly startedAt: number,
  ) {
    this.expectRate(fps);
  }

  /** Undefined while there is neither a stated nor a measured rate. */
  get periodMs(): number | undefined {
    const { line, recent, nominalMs } = this;
    const to = [recent.peekFront(), recent.peekBack()].find(
      (sample) => line && sample && sample.at - line.from.at >= LEAST_SPAN_MS,
    );
    if (!line || !to) return nominalMs;
    const [steps, spanMs] = [to.position - line.from.position, to.at - line.from.at];
    return nominalMs && Math.abs(spanMs - steps * nominalMs) <= NOISE_MS ? nominalMs : spanMs / steps;
  }

  /** Whether the frames that are due can be counted. */
  get isCounting(): boolean {
    return this.gap !== undefined;
  }

  /** Forgets the rate measured so far, if this is another. */
  expectRate(fps: number | undefined): void {
    const nominalMs = fps ? 1000 / fps : undefined;
    if (nominalMs === this.nominalMs) return;
    this.nominalMs = nominalMs;
    this.line = undefined;
    const last = this.recent.peekBack();
    this.recent.clear();
    if (last) this.recent.push(last);
  }

  /** So many more frames or losses came from the device, of which the last was made `at`. */
  saw(count: number, at: number): void {
    if (this.gap) return this.sawComeBack(count, at, this.periodMs ?? this.gap.periodMs);
    this.recent.push({ position: (this.position += count), at });
    const sample = this.recent.peekFront()!;
    const line = (this.line ??= { start: sample.at, from: sample, middle: sample });
    if (sample.at - line.middle.at > Math.max(LEAST_SPAN_MS, line.middle.at - line.start))
      [line.from, line.middle] = [line.middle, sample];
  }

  /** The source has gone. */
  interrupt(): void {
    const { periodMs, position } = this;
    if (!periodMs) {
      // A rate must not be measured across frames that nobody counted.
      this.line = undefined;
      return this.recent.clear();
    }
    const times = this.recent.toArray().map((seen) => seen.at + (position - seen.position) * periodMs);
    this.gap ??= { dueAt: times.length > 0 ? Math.min(...times) : this.startedAt - periodMs, periodMs };
  }

  /** How many frames were due before an instant, and are not accounted for. */
  dueBefore(instant: number): number {
    const { gap } = this;
    return gap ? Math.max(0, Math.ceil((instant - gap.dueAt) / gap.periodMs) - 1) : 0;
  }

  /** Accounts for those. */
  takeBefore(instant: number): Span {
    const { gap } = this;
    const count = this.dueBefore(instant);
    if (!gap) return { count, firstAt: instant, stepMs: 0 };
    const firstAt = gap.dueAt + gap.periodMs;
    gap.dueAt += count * gap.periodMs;
    this.position += count;
    return { count, firstAt, stepMs: gap.periodMs };
  }

  /** A stream's first frames have waited while it was opened, and only the later ones show for how long. */
  hasCaughtUp(now: number): boolean {
    const { comeback } = this;
    return !comeback || now - comeback.gainedAt > CALM_MS || now - comeback.since > MAX_CATCH_UP_MS;
  }

  /** Ends the gap, and returns what is left of it. */
  close(): Span {
    const { gap, comeback } = this;
    const rest = this.takeBefore(gap && comeback ? comeback.firstAt - gap.periodMs / 2 : -Infinity);
    this.gap = this.comeback = undefined;
    if (!gap || !comeback) return rest;
    const periodMs = this.periodMs ?? gap.periodMs;
    this.recent.clear();
    this.saw(comeback.frames, comeback.firstAt + (comeback.frames - 1) * periodMs);
    return rest;
  }

  private sawComeBack(count: number, at: number, periodMs: number): void {
    const comeback = (this.comeback ??= { frames: 0, since: at, firstAt: Infinity, gainedAt: at });
    comeback.frames += count;
    const firstAt = at - (comeback.frames - 1) * periodMs;
    if (firstAt < comeback.firstAt - periodMs / 4) comeback.gainedAt = at;
    comeback.firstAt = Math.min(comeback.firstAt, firstAt);
  }
}
