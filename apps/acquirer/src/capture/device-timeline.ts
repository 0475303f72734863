import type { DeviceInfo, Notification } from '#driver';
import { DeviceQueue, type Wait } from './device-queue.js';
import { DeviceClock } from './device-clock.js';
import { type Gap, GapCounter, type Room } from './gap-counter.js';

/** The shortest period that is thought possible, for a source with no steady rate. */
const SHORTEST_PERIOD_MS = 0.01;
/** How long a frame may be on its way. */
const LATENCY_MS = 250;
const MAX_PATIENCE_MS = 2500;
/** How long the device's queue is drained for a cut, not counting stalls. */
const DRAIN_MS = 3000;
const DUE =
  'Capture was held up, and no later frame showed how many were made. These were due at the rate seen.';

/** Frames in a row, which were made at even steps of the monotonic clock. */
export interface Span extends Gap {
  firstAt: number;
  stepMs: number;
}

export interface Sighting {
  /** What the device lost just before. */
  gap?: Span;
  /** The frame itself, or the losses that the notification announces. */
  own: Span;
}

interface Seen {
  id: bigint;
  timestamp: bigint | undefined;
  madeAt: number;
  earliestAt: number;
  arrivedAt: number;
  /** It had waited in the queue during a stall. */
  queued: boolean;
}

/**
 * Works out when each frame was made, and which were lost. A frame arrives late by as long as capture was
 * held up, so a recording is cut by these times. They follow the device's timestamps or its rate, and lie
 * between the last instant at which its queue was empty and the frame's arrival.
 */
export class DeviceTimeline {
  readonly clock: DeviceClock;
  private readonly queue: DeviceQueue;
  private readonly gaps: GapCounter;
  private last: Seen | undefined;
  /** Losses since `last` that were announced without an id of their own. */
  private announced = 0;
  private position = 0;
  private latestAt = -Infinity;
  private stampsSlip = false;
  private draining: { instant: number; awakeMs: number } | undefined;

  constructor(
    private readonly device: Omit<DeviceInfo, 'geometry'>,
    startedAt: number,
    private readonly note: (message: string) => void,
  ) {
    this.clock = new DeviceClock(device);
    this.queue = new DeviceQueue(startedAt);
    this.gaps = new GapCounter(device.frameIdRange, note);
  }

  waited(wait: Wait): void {
    this.queue.waited(wait, this.clock.periodMs);
  }

  see(
    { frameId, timestamp, lost }: Pick<Notification, 'frameId' | 'timestamp' | 'lost'>,
    now: number,
  ): Sighting {
    const count = lost?.count ?? 1;
    const periodMs = this.steadyPeriodMs ?? 0;
    const { gap, madeAt } =
      frameId === undefined
        ? { gap: undefined, madeAt: this.bound(this.latestAt + periodMs, now) }
        : this.place(frameId, timestamp, now);
    this.announced = frameId === undefined ? this.announced + count : count - 1;
    const stepMs = Math.min(periodMs, (now - madeAt) / count);
    this.latestAt = madeAt + (count - 1) * stepMs;
    return { gap, own: { count, firstAt: madeAt, stepMs } };
  }

  /** Whether there is no use in waiting for more frames from before an instant that lies behind us. */
  hasPassed(instant: number): boolean {
    const { last, queue } = this;
    if (!this.device.live || this.latestAt >= instant) return true;
    if (this.draining?.instant !== instant) this.draining = { instant, awakeMs: queue.awakeMs };
    if (queue.awakeMs - this.draining.awakeMs > DRAIN_MS) return true;
    if (queue.emptyAt < instant) return false;
    if (!last) return true;
    // Only a later frame's id shows what was lost at the end.
    const isOverdue = last.queued || this.latestAt + (this.steadyPeriodMs ?? Infinity) < instant;
    const patienceMs = Math.min(MAX_PATIENCE_MS, LATENCY_MS + 2 * (this.clock.periodMs ?? 0));
    return !isOverdue || queue.emptyAt - last.arrivedAt > patienceMs;
  }

  /** Once an instant has passed: what the device must have made before it, though no later frame came to show it. */
  unseenBefore(instant: number): Span | undefined {
    const { last, queue, latestAt } = this;
    if (!this.device.live || !last || latestAt >= instant) return undefined;
    const isDrained = queue.emptyAt >= instant;
    if (isDrained && !(last.queued && queue.resumedAt >= instant)) return undefined;
    const stepMs = this.device.triggered ? undefined : this.clock.measuredPeriodMs;
    if (!stepMs) {
      this.note(
        'Capture was held up at a stop or a trigger, and no later frame came. ' +
          "If the device's queue overflowed meanwhile, that loss could not be counted.",
      );
      return undefined;
    }
    const count = Math.ceil((instant - latestAt) / stepMs) - 1;
    this.announced += count;
    this.latestAt += count * stepMs;
    return { count, firstAt: latestAt + stepMs, stepMs, detail: DUE };
  }

  private get steadyPeriodMs(): number | undefined {
    return this.device.triggered ? undefined : this.clock.periodMs;
  }

  private bound(estimate: number, now: number): number {
    return this.device.live ? Math.min(now, Math.max(estimate, this.queue.emptyAt)) : now;
  }

  private place(id: bigint, stamp: bigint | undefined, now: number): { gap?: Span; madeAt: number } {
    const { last, queue, clock, steadyPeriodMs } = this;
    const heldUp = queue.resumedAt > (last?.madeAt ?? -Infinity);
    // Drivers give 0 where they have no timestamp, as for a frame whose first packet was lost.
    const timestamp = last && stamp === 0n ? undefined : stamp;
    let estimate = heldUp ? -Infinity : now;
    let gap: Gap = { count: 0 };
    if (queue.prompt) this.stampsSlip = false;
    if (last) {
      let stampedMs = this.stampsSlip ? undefined : clock.msBetween(last.timestamp, timestamp);
      if (stampedMs && stampedMs > now - last.earliestAt + LATENCY_MS) stampedMs = undefined;
      if (!this.device.announcesEveryLoss) {
        gap = this.gaps.between(last.id, id, this.roomSince(last, timestamp, stampedMs, heldUp, now));
      }
      const steps = Math.max(gap.count, this.announced) + 1;
      const pacedMs = steadyPeriodMs && steps * steadyPeriodMs;
      // Timestamps that run ahead of the rate during a stall tell when frames left the queue.
      if (heldUp && stampedMs && pacedMs && stampedMs > pacedMs + steadyPeriodMs / 2) this.stampsSlip = true;
      if (this.stampsSlip) stampedMs = undefined;
      if (stampedMs) clock.sawStep(steps, stampedMs);
      const elapsedMs = stampedMs ?? pacedMs;
      estimate = elapsedMs ? last.madeAt + elapsedMs : Math.max(estimate, last.madeAt);
      this.position += steps;
    }
    if (queue.prompt) clock.sawArrive(this.position, timestamp, now);
    const madeAt = this.bound(estimate, now);
    const queued = heldUp && !queue.awaited;
    this.last = { id, timestamp, madeAt, earliestAt: queue.emptyAt, arrivedAt: now, queued };

    const count = gap.count - this.announced;
    if (count <= 0) return { madeAt };
    const stepMs = Math.max(0, madeAt - this.latestAt) / (count + 1);
    return { madeAt, gap: { ...gap, count, firstAt: madeAt - count * stepMs, stepMs } };
  }

  private roomSince(
    last: Seen,
    timestamp: bigint | undefined,
    stampedMs: number | undefined,
    heldUp: boolean,
    now: number,
  ): Room {
    const clockRestarted = timestamp !== undefined && timestamp < (last.timestamp ?? 0n);
    const periodMs = this.device.live ? this.steadyPeriodMs : undefined;
    if (!periodMs) return { most: (now - last.earliestAt) / SHORTEST_PERIOD_MS, heldUp, clockRestarted };
    const byTimestamps = stampedMs && stampedMs / periodMs - 1;
    const byArrival = this.queue.awaited ? (now - last.madeAt) / periodMs - 1 : undefined;
    const most = (now - last.earliestAt + LATENCY_MS) / periodMs;
    return { most, byTimestamps, likely: byTimestamps ?? byArrival, heldUp, clockRestarted };
  }
}
