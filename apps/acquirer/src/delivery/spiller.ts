import type { SpillRule } from '#custody';
import { USUAL_WAIT_MS } from '#pool';
import type { Spill, SpillBudget, SpillRecord } from '#spill';
import { messageOf, monotonicMs, Rate } from '#support';
import type { Capture } from '../capture/capture.js';
import type { Meter } from '../health/meter.js';
import type { Problems } from '../health/problems.js';
import type { FrameBatch, FrameCustody } from './frame-batch.js';

/** Buffers return only when their write is durable, so one write must not hold many. */
const MAX_WRITE_BYTES = 64 * 1024 * 1024;
const RETRY_MS = 500;
const STRAINED_MS_PER_SECOND = 200;

interface SpillerNeeds {
  custody: FrameCustody;
  spill: Spill;
  budget: SpillBudget;
  poolCapacity: number;
  /** The operator's choice. Without one, a source that can wait is made to wait instead. */
  afterMs: number | undefined;
  source: Pick<Capture, 'device' | 'stopping'> | undefined;
  meter: Meter;
  problems: Problems;
}

/** Moves one session's frames from the pool to the spill, one write at a time. */
export class Spiller {
  private writing: Promise<void> | undefined;
  private retryAt = 0;
  private stopped = false;
  private readonly busyMs = new Rate();
  private writtenMs = 0;
  private writeStartedAt: number | undefined;

  constructor(private readonly needs: SpillerNeeds) {}

  /** Call it at a steady pace. */
  sample(): void {
    const now = monotonicMs();
    this.busyMs.sample(now, this.writtenMs + now - (this.writeStartedAt ?? now));
  }

  /** True while the spill's writes keep its disk busy for a good part of the time. */
  get strainsDisk(): boolean {
    return this.busyMs.perSecond > STRAINED_MS_PER_SECOND;
  }

  /** Spills what has waited too long, and what leaves the pool less than half free. */
  pump(): void {
    const { budget, poolCapacity, problems, custody, afterMs, source } = this.needs;
    if (!source?.device.live && afterMs === undefined) return;
    const now = monotonicMs();
    // The channel's next session waits for the pool.
    const waitMs = Math.min(afterMs ?? USUAL_WAIT_MS, source?.stopping ? USUAL_WAIT_MS : Infinity);
    const rule = { capturedBefore: now - waitMs, keepFrames: Math.floor(poolCapacity / 2) };
    const stale = now - Math.max(waitMs, USUAL_WAIT_MS);
    custody.evict({ ...rule, capturedBefore: stale, awaitedBefore: stale - USUAL_WAIT_MS });
    if (custody.pooledFrames === 0 && !this.writing) problems.clear('spill');
    if (this.writing || this.stopped || now < this.retryAt) return;
    this.writing = this.write(rule, budget.roomBytes)?.then(
      () => {
        problems.clear('spill');
        this.writing = undefined;
        this.pump();
      },
      (error: unknown) => {
        problems.set('spill', `The spill cannot be written: ${messageOf(error)}`);
        this.writing = undefined;
        this.retryAt = monotonicMs() + RETRY_MS;
      },
    );
  }

  /** Spills all that is only in memory, beyond the ceiling if need be: the alternative is to lose it. */
  async spillEverything(): Promise<void> {
    await this.stop();
    const everything = { capturedBefore: Infinity, awaitedBefore: Infinity, keepFrames: 0 };
    for (let write; (write = this.write(everything, Infinity));) await write;
    this.needs.custody.evict(everything);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.writing;
  }

  /** Undefined where there is nothing to write, or no room. */
  private write(rule: SpillRule, roomBytes: number): Promise<void> | undefined {
    const { custody, spill } = this.needs;
    const usualBytes = Math.min(MAX_WRITE_BYTES, spill.segmentBytes);
    let bytes = 0;
    const batches = custody.beginSpill(rule, ({ count }) => {
      const isFirst = bytes === 0;
      bytes += spill.recordBytes(count);
      return bytes <= roomBytes && (isFirst || bytes <= usualBytes);
    });
    return batches.length > 0 ? this.append(batches) : undefined;
  }

  private async append(batches: FrameBatch[]): Promise<void> {
    const { custody, spill, meter, problems } = this.needs;
    const startedAt = (this.writeStartedAt = monotonicMs());
    let records: SpillRecord[] = [];
    try {
      const appending = spill.append(batches.map(({ pooled }) => pooled!));
      records = await problems.whileWaitingFor('spill', "The spill's disk", appending);
      meter.noteStage(
        'spill',
        monotonicMs() - startedAt,
        records.reduce((sum, { count }) => sum + count, 0),
      );
    } finally {
      this.writtenMs += monotonicMs() - startedAt;
      this.writeStartedAt = undefined;
      batches.forEach((batch, at) => custody.endSpill(batch, records[at]));
    }
  }
}
