import Denque from 'denque';
import type { CapturedFrame, DropRun } from '#frame';
import type { CaptureLimits, FromCapture } from './messages.js';

/** Frames further apart than this travel alone and at once. */
const BATCH_GAP_MS = 12;
/** The longest that a frame waits for others to share its job; twice that behind a backlog. */
const LINGER_MS = 25;

export interface Fetched {
  frame: Omit<CapturedFrame, 'index'>;
  bufferId: number;
}

export type Loss = Omit<DropRun, 'first' | 'count'>;

export interface SequencerOutput {
  post(message: FromCapture): void;
  /** Takes back the buffer of a frame that will not be offered. */
  release(bufferId: number): void;
}

/** Numbers frames and losses, keeps the pre-trigger ring, applies the limits and forms batches. No I/O. */
export class Sequencer {
  batchFrames = 1;
  /** Set while frames would have to wait anyway, so that even slow ones lose nothing by sharing a job. */
  gathers = false;
  private nextIndex = 0;
  private endIndex = Infinity;
  private endsAt = Infinity;
  /** Present while armed. */
  private ring: Denque<Fetched | Loss> | undefined;
  private batch: { frames: CapturedFrame[]; bufferIds: number[]; capturedAt: number } | undefined;
  private lastFrameAt = -Infinity;
  private usualGapMs = 2 * BATCH_GAP_MS;

  constructor(
    private readonly limits: CaptureLimits,
    private readonly output: SequencerOutput,
    now: number,
  ) {
    if (limits.preTriggerFrames === undefined) this.startLimits(now);
    else this.ring = new Denque();
  }

  /** How many more frames may be offered. */
  wanted(now: number): number {
    return now >= this.endsAt ? 0 : this.endIndex - this.nextIndex;
  }

  /** When the open batch must go, full or not. */
  get flushAt(): number {
    return this.batch ? this.batch.capturedAt + (this.gathers ? 2 : 1) * LINGER_MS : Infinity;
  }

  add(fetched: Fetched, now: number): void {
    this.usualGapMs += (Math.min(now - this.lastFrameAt, 2 * BATCH_GAP_MS) - this.usualGapMs) / 8;
    this.lastFrameAt = now;
    if (this.ring) return this.remember(this.ring, fetched);
    if (this.nextIndex >= this.endIndex) return this.output.release(fetched.bufferId);
    this.append(fetched, now);
    if ((!this.gathers && this.usualGapMs >= BATCH_GAP_MS) || now >= this.flushAt) this.flush();
  }

  lose(loss: Loss, count: number): void {
    if (this.ring) {
      for (let left = Math.min(count, this.ringSize); left > 0; left--) this.remember(this.ring, loss);
      return;
    }
    count = Math.min(count, this.endIndex - this.nextIndex);
    if (count <= 0) return;
    this.flush();
    this.output.post({ type: 'drop', run: { ...loss, first: this.nextIndex, count } });
    this.nextIndex += count;
  }

  trigger(now: number): void {
    const { ring } = this;
    if (!ring) return;
    this.ring = undefined;
    this.output.post({ type: 'triggered', index: ring.length });
    for (const entry of ring.toArray()) {
      if ('frame' in entry) this.append(entry, now);
      else this.lose(entry, 1);
    }
    this.flush();
    this.startLimits(now);
  }

  flush(): void {
    if (this.batch) this.output.post({ type: 'batch', ...this.batch });
    this.batch = undefined;
  }

  private get ringSize(): number {
    return this.limits.preTriggerFrames ?? 0;
  }

  private startLimits(now: number): void {
    this.endIndex = this.nextIndex + (this.limits.frames ?? Infinity);
    this.endsAt = now + 1000 * (this.limits.durationSeconds ?? Infinity);
  }

  private append({ frame, bufferId }: Fetched, now: number): void {
    this.batch ??= { frames: [], bufferIds: [], capturedAt: now };
    this.batch.frames.push({ index: this.nextIndex++, ...frame });
    if (this.batch.bufferIds.push(bufferId) >= this.batchFrames) this.flush();
  }

  private remember(ring: Denque<Fetched | Loss>, entry: Fetched | Loss): void {
    ring.push(entry);
    const oldest = ring.length > this.ringSize ? ring.shift() : undefined;
    if (oldest && 'frame' in oldest) this.output.release(oldest.bufferId);
  }
}
