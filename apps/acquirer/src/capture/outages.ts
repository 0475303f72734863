import type { DeviceInfo } from '#driver';
import { formatSeconds, monotonicMs, plural } from '#support';
import { DeviceFailure } from './device.js';
import type { Sighting, Span } from './device-timeline.js';
import type { FromCapture } from './messages.js';
import type { Reopener } from './reopener.js';
import { Schedule } from './schedule.js';
import type { Loss, Sequencer } from './sequencer.js';

/** A source with a rate has gone when it is silent for the longest of these. */
const SILENCE = { ms: 10_000, periods: 10, exposures: 3 };
/** A longer turn of the loop is a stall of this process, which is not held against the source. */
const MAX_TURN_MS = 100;
/** A source that owes no frame is back once it has stayed open for this long. */
const PROBATION_MS = 2000;
/** A session keeps only so many notes, and a loose cable must leave room for others. */
const MAX_NOTES = 20;
const AWAY: Loss = {
  reason: 'device-lost',
  detail: 'The source was away. These were due at its rate, so their number was worked out from the time.',
};

export interface Reconnection {
  reopener: Reopener;
  waitMs: number;
}

interface Outage {
  since: number;
  reason: string;
  firstIndex: number;
  lost: number;
  /** Absent while the device is closed. */
  openedAt?: number;
  /** Frames have come, and wait for their indexes. */
  isOver?: boolean;
}

const asSentence = (text: string): string => text.replace(/\.?$/, '.');
const seconds = (ms: number): string => formatSeconds(ms / 1000);

/** Carries a capture through the times when its source is away: waits for it, and counts what it owed. */
export class Outages {
  private readonly schedule: Schedule;
  private outage: Outage | undefined;
  private count = 0;
  private hasSent = false;
  private silentMs = 0;
  private reviewedAt = Infinity;
  private fps: number | undefined;

  constructor(
    private readonly reconnection: Reconnection,
    private readonly device: DeviceInfo,
    private readonly sequencer: Sequencer,
    private readonly post: (message: FromCapture) => void,
  ) {
    this.fps = device.fps;
    this.schedule = new Schedule(device.fps, sequencer.startsAt);
  }

  /** From a failure until frames come again. */
  get isAway(): boolean {
    return this.outage !== undefined && !this.outage.isOver;
  }

  get isClosed(): boolean {
    return this.outage !== undefined && this.outage.openedAt === undefined;
  }

  /** The device's rate may be another now. */
  expectRate(): void {
    this.schedule.expectRate((this.fps = this.device.fps));
  }

  /** The device has failed, and all that it gave is handed in. Closes it. */
  async begin({ reason }: DeviceFailure): Promise<void> {
    const { reopener, waitMs } = this.reconnection;
    this.settle();
    this.sequencer.flush();
    if (this.owesFrames) this.schedule.interrupt();
    if (!this.outage) {
      const [since, firstIndex] = [monotonicMs(), this.sequencer.nextIndex];
      this.outage = { since, reason: asSentence(reason), firstIndex, lost: 0 };
      const message = `The source is away, and is waited for up to ${seconds(waitMs)}. ${this.outage.reason}`;
      this.post({ type: 'away', away: { message, until: since + waitMs } });
    }
    this.outage.openedAt = undefined;
    await reopener.disconnect();
  }

  /** While the device is closed. True once it is open again. */
  reopen(now: number): boolean {
    const state = this.reconnection.reopener.poll(now);
    // No frame of this attempt can be older.
    if (state === 'starting') this.countBefore(now - (this.schedule.periodMs ?? 0));
    if (state !== 'open' || !this.outage) return false;
    this.outage.openedAt = now;
    this.silentMs = 0;
    const [before, { fps }] = [this.fps, this.device];
    if (before && fps && Math.abs(fps / before - 1) > 0.01) {
      this.note(`The source came back at ${fps} frames/s, in place of ${before}.`);
      this.expectRate();
    }
    return true;
  }

  /** Call it before the frame and its gap are handed in. */
  saw({ gap, own }: Sighting): void {
    this.hasSent = true;
    this.silentMs = 0;
    this.schedule.saw((gap?.count ?? 0) + own.count, own.firstAt + (own.count - 1) * own.stepMs);
    if (this.isAway) this.comeBack();
  }

  /** Once a turn. Throws a DeviceFailure if the source is silent, and an Error if it has stayed away too long. */
  review(now: number): void {
    const { outage, schedule, owesFrames } = this;
    this.silentMs += Math.max(0, Math.min(MAX_TURN_MS, now - this.reviewedAt));
    this.reviewedAt = now;
    if (outage?.isOver) return schedule.hasCaughtUp(now) ? this.settle() : undefined;
    if (outage && !owesFrames && now - (outage.openedAt ?? now) > PROBATION_MS) return this.comeBack();
    if (outage && schedule.dueBefore(now) >= this.sequencer.wanted) return this.countBefore(now);
    if (outage && now - outage.since > this.reconnection.waitMs) this.giveUp(outage, now);
    if (this.isClosed || !owesFrames || !this.hasSent || this.silentMs < SILENCE.ms) return;
    if (this.silentMs >= this.patienceMs)
      throw new DeviceFailure(`It sent nothing for ${seconds(this.silentMs)}.`);
  }

  countBefore(instant: number): void {
    this.lose(this.schedule.takeBefore(instant));
  }

  /** If frames wait for their indexes: counts the rest of the gap as well as is known by now, and lets them follow. */
  settle(): void {
    const { outage, schedule } = this;
    if (!outage?.isOver) return;
    const lost = schedule.isCounting ? undefined : 'What it missed meanwhile cannot be counted.';
    this.sequencer.catchUp(() => this.lose(schedule.close()));
    this.outage = undefined;
    if (++this.count === MAX_NOTES + 1)
      this.note('The source was away again. Only the ledger tells of further times.');
    if (this.count > MAX_NOTES) return;
    const where = this.sequencer.armed ? 'while armed' : `from frame ${outage.firstIndex} on`;
    const cost = lost ?? `${plural(outage.lost, 'frame')} fell into that time.`;
    this.note(`The source was away ${where}, and was opened again. ${cost} ${outage.reason}`);
  }

  /** Capture is over. Throws if it reached a limit with the source still away. */
  conclude(wasStopped: boolean): void {
    if (!this.outage) return;
    const message = `The source was still away when the session ended. ${this.outage.reason}`;
    if (!wasStopped) throw new Error(message);
    this.note(message);
  }

  private get owesFrames(): boolean {
    return !this.device.triggered && !this.device.pauses;
  }

  /** Without a stated rate, no silence is too long. */
  private get patienceMs(): number {
    const { value: exposureUs } = this.reconnection.reopener.controls.exposure ?? {};
    const exposureMs = typeof exposureUs === 'number' ? exposureUs / 1000 : 0;
    const periodMs = this.device.fps ? (this.schedule.periodMs ?? 0) : Infinity;
    return Math.max(SILENCE.periods * periodMs, SILENCE.exposures * exposureMs);
  }

  private comeBack(): void {
    this.outage!.isOver = true;
    this.sequencer.defer();
    this.post({ type: 'away', away: undefined });
  }

  private giveUp({ reason }: Outage, now: number): never {
    const { reopener, waitMs } = this.reconnection;
    this.countBefore(now);
    const last = reopener.refusal === undefined ? '' : ` The last attempt: ${asSentence(reopener.refusal)}`;
    throw new Error(`The source did not come back within ${seconds(waitMs)} (--reconnect). ${reason}${last}`);
  }

  private lose(span: Span): void {
    if (span.count === 0) return;
    this.outage!.lost += span.count;
    this.sequencer.lose(AWAY, span, monotonicMs());
  }

  private note(message: string): void {
    this.post({ type: 'note', message });
  }
}
