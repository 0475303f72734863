import { type Notification, Status } from '#driver';
import { checksum, type Extras, extrasSchema, imageBytes } from '#frame';
import type { Pool } from '#pool';
import { monotonicMs } from '#support';
import type { Device } from './device.js';
import type { NewestFrame } from './newest-frame.js';
import type { Progress } from './progress.js';
import type { Loss, Sequencer } from './sequencer.js';

export interface Arrival {
  notification: Notification;
  hostTime: number;
  monotonicNs: string | undefined;
  madeAt: number;
}

/** A frame that has no room for one more keeps its own. */
function withReconnected(extras: Extras | undefined): Extras | undefined {
  return extrasSchema.safeParse({ ...extras, reconnected: true }).data ?? extras;
}

/**
 * The transfers that are under way. Each ends as a frame or as a loss, in the order of their starts, also where the
 * device fails. `check` throws that failure.
 */
export class Fetcher {
  private readonly fetches: (Arrival & { fetchId: number; bufferId: number })[] = [];
  private failure: { error: unknown } | undefined;
  /** The buffers of failed transfers, into which the device may write until it is closed. */
  private readonly stranded: number[] = [];
  private isReconnected = false;

  constructor(
    private readonly device: Device,
    private readonly pool: Pool,
    private readonly progress: Progress,
    private readonly newest: NewestFrame,
    private readonly tellViewers: () => void,
  ) {}

  get underWay(): number {
    return this.fetches.length;
  }

  check(): void {
    if (this.failure) throw this.failure.error;
  }

  /** For when the device is closed, to be opened again. The next frame says so. */
  startAnew(): void {
    for (const id of this.stranded.splice(0)) this.pool.release(id, monotonicMs());
    this.failure = undefined;
    this.isReconnected = true;
  }

  async start(sequencer: Sequencer, arrival: Arrival, bufferId: number): Promise<void> {
    this.progress.set('fetching', this.underWay + 1);
    const fetchId = await this.device
      .startFetch(arrival.notification, this.pool.buffer(bufferId))
      .catch((error: unknown) => this.strand(bufferId, error));
    if (typeof fetchId === 'number') return void this.fetches.push({ ...arrival, fetchId, bufferId });
    if (!fetchId) this.pool.release(bufferId, monotonicMs());
    await this.end(sequencer, 0, 1);
    this.lose(sequencer, fetchId ?? { reason: 'device-lost' }, arrival);
  }

  /** Ends the oldest fetches, until `keep` are under way. `others` are announced, and wait behind them. */
  async end(sequencer: Sequencer, keep = 0, others = 0): Promise<void> {
    for (let fetch; this.underWay > keep && (fetch = this.fetches.shift());) {
      const { bufferId, notification, hostTime, monotonicNs, madeAt } = fetch;
      const ended = await this.device
        .endFetch(fetch.fetchId)
        .catch((error: unknown) => this.strand(bufferId, error));
      if ('reason' in ended) {
        this.lose(sequencer, ended, fetch, others);
        continue;
      }
      if (ended.status !== Status.Success) {
        this.pool.release(bufferId, monotonicMs());
        this.lose(sequencer, { reason: ended.lost ?? 'device-lost', detail: ended.message }, fetch, others);
        continue;
      }
      const payload = this.pool.buffer(bufferId);
      const pixelBytes = imageBytes(this.device.info.geometry);
      const pixelChecksum = checksum(payload.subarray(0, pixelBytes));
      const frame = {
        hostTime,
        monotonicNs,
        deviceFrameId: String(notification.frameId ?? 0n),
        deviceTimestamp: String(notification.timestamp ?? 0n),
        pixelChecksum,
        payloadChecksum: checksum(payload.subarray(pixelBytes), pixelChecksum),
        sourceFile: notification.sourceFile,
        extras: this.isReconnected ? withReconnected(notification.extras) : notification.extras,
      };
      this.isReconnected = false;
      const index = sequencer.add({ frame, bufferId, madeAt }, monotonicMs());
      this.progress.set('fetching', this.underWay + others);
      if (this.newest.arrived(bufferId, index, BigInt(monotonicNs ?? process.hrtime.bigint())))
        this.tellViewers();
    }
  }

  private strand(bufferId: number, error: unknown): Loss {
    this.failure ??= { error };
    this.stranded.push(bufferId);
    return { reason: 'incomplete' };
  }

  private lose(sequencer: Sequencer, loss: Loss, { madeAt }: Arrival, others = 0): void {
    this.newest.skip(1);
    sequencer.lose(loss, { count: 1, firstAt: madeAt, stepMs: 0 }, monotonicMs());
    this.progress.set('fetching', this.underWay + others);
  }
}
