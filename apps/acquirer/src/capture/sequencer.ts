import type { CapturedFrame, DropRun } from '#frame';
import type { Span } from './device-timeline.js';
import type { CaptureLimits, FromCapture } from './messages.js';
import { PreTriggerRing } from './pre-trigger-ring.js';
import type { Progress } from './progress.js';

/** Frames further apart than this travel alone and at once. */
const BATCH_GAP_MS = 20;
/** The longest that a frame waits for others to share its job, which costs milliseconds; twice that behind a backlog. */
const LINGER_MS = 50;
/** The longest that a drop waits for others of its kind. */
const DROP_LINGER_MS = 200;

export interface Fetched {
  frame: Omit<CapturedFrame, 'index'>;
  bufferId: number;
  madeAt: number;
}

export type Loss = Omit<DropRun, 'first' | 'count'>;
type Remembered = Fetched | { loss: Loss; madeAt: number };

export interface SequencerOutput {
  post(message: FromCapture): void;
  /** Takes back the buffer of a frame that will not be offered. */
  release(bufferId: number): void;
  /** Told as soon as a frame has its index. */
  publish?: (bufferId: number, frame: CapturedFrame) => void;
  progress: Progress;
}

/**
 * Numbers frames and losses, cuts at the trigger, applies the limits and forms batches. No I/O.
 * It cuts by when frames were made, which may be long before they arrive.
 */
export class Sequencer {
  batchFrames = 1;
  /** Set while frames would have to wait anyway, so that even slow ones lose nothing by sharing a job. */
  gathers = false;
  /** Set for video, whose batches are its groups of pictures. */
  lingerMs: number | undefined;
  nextIndex = 0;
  /** Set once the time is up. */
  endedBy: 'stop' | 'deadline' | undefined;
  private endIndex = Infinity;
  private deadline = Infinity;
  private stopsAt = Infinity;
  private triggersAt = Infinity;
  /** Present while armed. */
  private ring: PreTriggerRing<Remembered> | undefined;
  /** At most one of these two is open. */
  private batch: { frames: CapturedFrame[]; bufferIds: number[]; capturedAt: number } | undefined;
  private drops: { run: DropRun; since: number } | undefined;
  /** Present while an unknown number of losses must come before all that is handed in. */
  private deferred: (() => void)[] | undefined;
  private lastFrameAt = -Infinity;
  private usualGapMs = 2 * BATCH_GAP_MS;

  constructor(
    private readonly limits: CaptureLimits,
    private readonly output: SequencerOutput,
    readonly startsAt: number,
  ) {
    if (limits.preTriggerFrames === undefined) this.startLimits(startsAt);
    else {
      this.ring = new PreTriggerRing(limits.preTriggerFrames, (entry) => {
        if ('frame' in entry) output.release(entry.bufferId);
      });
    }
  }

  get armed(): boolean {
    return this.ring !== undefined;
  }

  /** How many more frames may be offered. */
  get wanted(): number {
    return this.endedBy ? 0 : this.endIndex - this.nextIndex;
  }

  /** It has as many frames as the limit asks for. */
  get isFull(): boolean {
    return this.nextIndex >= this.endIndex;
  }

  get isFillingGroup(): boolean {
    return this.lingerMs !== undefined && this.batch !== undefined;
  }

  /** The next instant at which something changes: the trigger, or the end. */
  get nextCut(): number {
    return Math.min(this.triggersAt, this.endsAt);
  }

  /** Whether the frames from before the next cut are of any use. */
  get keepsFrames(): boolean {
    return !this.ring || this.triggersAt <= this.stopsAt;
  }

  /** When the open batch must go, full or not. */
  get flushAt(): number {
    if (this.drops) return this.drops.since + DROP_LINGER_MS;
    const usualMs = (this.gathers ? 2 : 1) * LINGER_MS;
    return this.batch ? this.batch.capturedAt + Math.max(usualMs, this.lingerMs ?? 0) : Infinity;
  }

  /** A trigger is on its way, and lies no earlier than `at`. */
  holdRing(at: number): void {
    if (this.triggersAt === Infinity) this.ring?.holdFrom(Math.min(this.ring.heldFrom, at));
  }

  trigger(at: number): void {
    if (!this.ring) return;
    this.triggersAt = Math.min(this.triggersAt, at);
    this.ring.holdFrom(this.triggersAt);
  }

  stop(at: number): void {
    this.stopsAt = Math.min(this.stopsAt, at);
  }

  /** What is handed in from now on gets no index until `catchUp`. */
  defer(): void {
    this.deferred ??= [];
  }

  /** Takes in all that was deferred, after whatever `first` hands in. */
  catchUp(first: () => void): void {
    const { deferred = [] } = this;
    this.deferred = undefined;
    for (const handIn of [first, ...deferred]) handIn();
  }

  /** Makes the cuts up to an instant. All that was made before it has been handed in. */
  advance(instant: number, now: number): void {
    if (this.deferred) return void this.deferred.push(() => this.advance(instant, now));
    if (this.ring && this.triggersAt <= Math.min(instant, this.stopsAt)) this.fire(this.ring, now);
    if (instant >= this.endsAt) this.endedBy = this.stopsAt < this.deadline ? 'stop' : 'deadline';
  }

  /** Returns the frame's index, if it gets one now. */
  add(fetched: Fetched, now: number): number | undefined {
    if (this.deferred) return void this.deferred.push(() => this.add(fetched, now));
    this.usualGapMs += (Math.min(now - this.lastFrameAt, 2 * BATCH_GAP_MS) - this.usualGapMs) / 8;
    this.lastFrameAt = now;
    this.advance(fetched.madeAt, now);
    if (this.ring) return void this.ring.add(fetched);
    if (this.isFull || fetched.madeAt >= this.endsAt) {
      return void this.output.release(fetched.bufferId);
    }
    this.append(fetched, now);
    const travelsAlone = this.lingerMs === undefined && !this.gathers && this.usualGapMs >= BATCH_GAP_MS;
    if (travelsAlone || now >= this.flushAt) this.flush();
    return this.nextIndex - 1;
  }

  lose(loss: Loss, span: Span, now: number): void {
    if (this.deferred) return void this.deferred.push(() => this.lose(loss, span, now));
    const timeOf = (nth: number): number => span.firstAt + nth * span.stepMs;
    let early = 0;
    if (this.ring) {
      early = countBefore(this.triggersAt, span);
      const forgotten = Math.max(0, countBefore(this.ring.heldFrom, span) - this.ring.size);
      for (let nth = forgotten; nth < early; nth++) this.ring.add({ loss, madeAt: timeOf(nth) });
      if (early < span.count) this.advance(timeOf(early), now);
    }
    if (this.ring) return;
    this.drop(loss, Math.min(countBefore(this.endsAt, span) - early, this.endIndex - this.nextIndex), now);
  }

  flush(): void {
    if (this.batch) this.output.post({ type: 'batch', ...this.batch });
    if (this.drops) this.output.post({ type: 'drop', run: this.drops.run });
    this.batch = this.drops = undefined;
    this.output.progress.forget();
  }

  private get endsAt(): number {
    return Math.min(this.deadline, this.stopsAt);
  }

  private fire(ring: PreTriggerRing<Remembered>, now: number): void {
    const at = this.triggersAt;
    const { before, after } = ring.splitAt(at);
    this.ring = undefined;
    this.triggersAt = Infinity;
    this.output.post({ type: 'triggered', index: before.length });
    for (const entry of before) {
      if ('frame' in entry) this.append(entry, now);
      else this.drop(entry.loss, 1, now);
    }
    this.flush();
    this.startLimits(at);
    for (const entry of after) {
      if ('frame' in entry) this.add(entry, now);
      else this.lose(entry.loss, { count: 1, firstAt: entry.madeAt, stepMs: 0 }, now);
    }
  }

  private startLimits(at: number): void {
    this.endIndex = this.nextIndex + (this.limits.frames ?? Infinity);
    this.deadline = at + 1000 * (this.limits.durationSeconds ?? Infinity);
  }

  private append({ frame: unnumbered, bufferId }: Fetched, now: number): void {
    if (this.drops) this.flush();
    const frame = { index: this.nextIndex, ...unnumbered };
    this.output.publish?.(bufferId, frame);
    this.number(1);
    this.batch ??= { frames: [], bufferIds: [], capturedAt: now };
    this.batch.frames.push(frame);
    const batchIsFull = this.batch.bufferIds.push(bufferId) >= this.batchFrames;
    if (batchIsFull || !this.output.progress.keep({ frame, bufferId })) this.flush();
  }

  private drop(loss: Loss, count: number, now: number): void {
    if (count <= 0) return;
    const open = this.drops?.run;
    if (open?.reason === loss.reason && open.detail === loss.detail) open.count += count;
    else {
      this.flush();
      this.drops = { run: { ...loss, first: this.nextIndex, count }, since: now };
      if (!this.output.progress.keep({ run: this.drops.run })) this.flush();
    }
    this.number(count);
  }

  private number(count: number): void {
    this.output.progress.set('numbered', (this.nextIndex += count));
  }
}

function countBefore(instant: number, { count, firstAt, stepMs }: Span): number {
  return firstAt >= instant ? 0 : Math.min(count, Math.ceil((instant - firstAt) / stepMs));
}
