import type { SpillRule } from '#custody';
import type { Spill, SpillBudget } from '#spill';
import { messageOf, monotonicMs } from '#support';
import type { Meter } from '../session/meter.js';
import type { Problems } from '../session/problems.js';
import type { FrameCustody } from './contents.js';

/** The longest that a frame stays in memory alone, which is about what a crash costs. */
const MAX_WAIT_MS = 1000;
/** Buffers return only when their write is durable, so one write must not hold many. */
const MAX_WRITE_BYTES = 64 * 1024 * 1024;
const RETRY_MS = 500;

export interface SpillerParts {
  custody: FrameCustody;
  spill: Spill;
  budget: SpillBudget;
  poolCapacity: number;
  meter: Meter;
  problems: Problems;
}

/** Moves one session's frames from the pool to the spill, one write at a time. */
export class Spiller {
  private writing: Promise<void> | undefined;
  private retryAt = 0;
  private stopped = false;

  constructor(private readonly parts: SpillerParts) {}

  /** Spills what has waited too long, and what leaves the pool less than half free. */
  pump(): void {
    const { budget, poolCapacity, problems, custody } = this.parts;
    const now = monotonicMs();
    if (custody.pooledFrames === 0) problems.clear('spill');
    if (this.writing || this.stopped || now < this.retryAt) return;
    const rule = { capturedBefore: now - MAX_WAIT_MS, keepFrames: Math.floor(poolCapacity / 2) };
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
    for (let write; (write = this.write({ capturedBefore: Infinity, keepFrames: 0 }, Infinity));) await write;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.writing;
  }

  /** Undefined where there is nothing to write, or no room. */
  private write(rule: SpillRule, roomBytes: number): Promise<void> | undefined {
    const { custody, spill, meter } = this.parts;
    const usualBytes = Math.min(MAX_WRITE_BYTES, spill.segmentBytes);
    let bytes = 0;
    const batches = custody.beginSpill(rule, ({ count }) => {
      const isFirst = bytes === 0;
      bytes += spill.recordBytes(count);
      return bytes <= roomBytes && (isFirst || bytes <= usualBytes);
    });
    if (batches.length === 0) return undefined;
    const startedAt = monotonicMs();
    return spill.append(batches.map(({ pooled }) => pooled!)).then(
      (records) => {
        meter.noteStage(
          'spill',
          monotonicMs() - startedAt,
          batches.reduce((sum, { count }) => sum + count, 0),
        );
        batches.forEach((batch, at) => custody.endSpill(batch, records[at]));
      },
      (error: unknown) => {
        for (const batch of batches) custody.endSpill(batch, undefined);
        throw error;
      },
    );
  }
}
