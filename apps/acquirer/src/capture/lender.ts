import type { Notification } from '#driver';
import type { Pool } from '#pool';
import type { Device } from './device.js';
import type { NewestFrame } from './newest-frame.js';

/** Lends the pool's buffers to the device: for one frame, or in advance where it needs that. */
export class Lender {
  private readonly queued = new Map<Uint8Array, number>();

  constructor(
    private readonly device: Device,
    private readonly pool: Pool,
    private readonly newest: NewestFrame,
  ) {}

  /** How many the device holds in advance. */
  get inQueue(): number {
    return this.queued.size;
  }

  /** The newest frame stays to be looked at, unless its buffer is the last one. */
  lend(now: number): number | undefined {
    const id = this.pool.lend(now, this.newest.bufferId);
    if (id !== undefined) this.newest.withdraw(id);
    return id;
  }

  async fillQueue(now: number): Promise<void> {
    const depth = Math.min(this.device.info.queueDepth ?? 0, Math.ceil(this.pool.capacity / 2));
    for (let id; this.queued.size < depth && (id = this.lend(now)) !== undefined;) {
      this.queued.set(this.pool.buffer(id), id);
      await this.device.queue(this.pool.buffer(id));
      await this.pool.maintain(now);
    }
  }

  takeQueued({ buffer }: Notification): number | undefined {
    const id = buffer && this.queued.get(buffer);
    if (buffer) this.queued.delete(buffer);
    return id;
  }

  /** For when the device is closed. */
  releaseQueued(now: number): void {
    for (const id of this.queued.values()) this.pool.release(id, now);
    this.queued.clear();
  }
}
