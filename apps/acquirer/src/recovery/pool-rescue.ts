import { existsSync, rmSync } from 'node:fs';
import { type CapturedFrame, checksum } from '#frame';
import { PoolReader } from '#pool';
import type { Frames, Spill, SpillRecord } from '#spill';
import { ConflictError, type Log, messageOf } from '#support';
import { allocateAligned, roundUpToBlock, tryLock } from '#system';
import { maxBatchFrames } from '#transport';

type Held = { id: number; frame: CapturedFrame }[];

export const countIntact = (copy: Frames | undefined): number =>
  copy?.frames.filter(({ payloadChecksum }, at) => checksum(copy.payloads[at]!) === payloadChecksum).length ??
  0;

/** What a dead acquirer left in shared memory. The memory is freed when every frame is in the spill or the sink. */
export class PoolRescue {
  /** As it was found. */
  readonly contents: { frames: number; capacity: number };
  /** Batches that have no other copy. */
  private unsaved = 0;
  private isWitness = true;
  private closed = false;

  private constructor(
    private readonly path: string,
    private readonly pool: PoolReader,
    private readonly unlock: () => void,
    private readonly log: Log,
  ) {
    this.contents = { frames: pool.frames().length, capacity: pool.label.capacity };
  }

  /** Undefined where there is no such pool. */
  static open(path: string, log: Log): PoolRescue | undefined {
    if (!existsSync(path)) return undefined;
    let pool;
    try {
      pool = new PoolReader(path);
    } catch (error) {
      throw new Error(
        `${messageOf(error)}. Recover as the user who recorded, or delete ${path} to give up its frames.`,
        {
          cause: error,
        },
      );
    }
    const unlock = tryLock(path);
    if (unlock) return new PoolRescue(path, pool, unlock, log);
    pool.close();
    throw new ConflictError(
      `${pool.label.location} is being recorded or recovered by a process that still runs. Wait for it, or end it.`,
    );
  }

  /**
   * Adds records for all frames that `spilled` lacks, or has torn. Those that the ledger has are among them, since its
   * word is checked later. What the spill cannot take is read from the pool when its turn comes.
   */
  async addTo(spill: Spill, spilled: SpillRecord[]): Promise<SpillRecord[]> {
    const held = new Map(this.pool.frames().map((entry) => [entry.frame.index, entry]));
    const batchFrames = maxBatchFrames(this.pool.label.payloadBytes);
    const staging = allocateAligned(
      spilled.reduce((most, { bytes }) => Math.max(most, bytes), spill.recordBytes(batchFrames)),
    );
    const batches: Held[] = [];
    for (const record of spilled) {
      const same = Array.from({ length: record.count }, (_, at) => held.get(record.first + at) ?? []).flat();
      if (same.length === record.count && countIntact(await spill.read(record, staging)) < record.count)
        batches.push(same);
      for (const { frame } of same) held.delete(frame.index);
    }
    let run: Held = [];
    for (const entry of held.values()) {
      const follows = run.length < batchFrames && run.at(-1)?.frame.index === entry.frame.index - 1;
      if (follows) run.push(entry);
      else batches.push((run = [entry]));
    }

    const records = [...spilled];
    for (const batch of batches) records.push(await this.keep(batch, spill, staging));
    // Of two records with the same frames, a recovery takes the later.
    return records.sort((a, b) => a.first - b.first);
  }

  /** Call it once the journal has what the pool tells of the session's end. */
  dismiss(): void {
    this.isWitness = false;
    this.closeIfSpent();
  }

  /** Leaves what is not saved for the next recovery. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.pool.close();
    this.unlock();
  }

  private async keep(batch: Held, spill: Spill, staging: Uint8Array): Promise<SpillRecord> {
    const [count, bytes] = [batch.length, spill.recordBytes(batch.length)];
    if (this.unsaved === 0 && bytes <= spill.roomBytes) {
      const [record] = await spill.append([this.read(batch, staging)]).catch((error: unknown) => {
        this.log.warn(`The spill cannot take the frames that are in memory: ${messageOf(error)}`);
        return [];
      });
      if (record) return record;
    }
    this.unsaved++;
    const release = (): void => {
      this.unsaved--;
      this.closeIfSpent();
    };
    return { first: batch[0]!.frame.index, count, bytes, read: (into) => this.read(batch, into), release };
  }

  private read(batch: Held, into: Uint8Array): Frames {
    if (this.closed) throw new Error('the pool is closed');
    const { payloadBytes } = this.pool.label;
    const slot = (at: number): Uint8Array =>
      into.subarray(at * roundUpToBlock(payloadBytes)).subarray(0, payloadBytes);
    return {
      frames: batch.map(({ frame }) => frame),
      payloads: batch.map(({ id }, at) => this.pool.copy(id, slot(at))),
    };
  }

  private closeIfSpent(): void {
    if (this.unsaved > 0 || this.isWitness || this.closed) return;
    rmSync(this.path, { force: true });
    this.close();
  }
}
