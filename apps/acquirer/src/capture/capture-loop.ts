import { setImmediate } from 'node:timers/promises';
import { type Controls, type Notification, Status } from '#driver';
import { Pool, type PoolHooks, type SharedMemory } from '#pool';
import { monotonicMs } from '#support';
import { collectGarbage } from '#system';
import { ControlQueue, rateOf } from './controls.js';
import { type Device, DeviceFailure } from './device.js';
import { DeviceTimeline, type Span } from './device-timeline.js';
import { Fetcher } from './fetcher.js';
import type { Inbox } from './inbox.js';
import { Lender } from './lender.js';
import type { Ending, FromCapture, Pace, ToCapture } from './messages.js';
import type { NewestFrame } from './newest-frame.js';
import { Outages, type Reconnection } from './outages.js';
import type { Progress } from './progress.js';
import { type Loss, Sequencer } from './sequencer.js';
import { WallClock } from './wall-clock.js';

/** The longest that a stop or a trigger goes unnoticed. */
const WAIT_MS = 20;
const OVERLAPPING_FETCHES = 2;
/** A live source's ring bridges a few frames, so a buffer that is about to return is worth waiting for. */
const GRACE_FRAMES = 4;
const MAX_GRACE_MS = 100;
/** How often timers and I/O get their turn on this thread. */
const BREATH_MS = 50;

/** What exists from the start of a capture on. */
interface Run {
  sequencer: Sequencer;
  /** Of the device since it was last opened. */
  timeline: DeviceTimeline;
  /** Present where a source that goes away is waited for. */
  outages?: Outages;
}

/** The capture thread's work: wait, start the transfer, hand the buffer on, and wait again. */
export class CaptureLoop {
  private readonly pool: Pool;
  private readonly lender: Lender;
  private readonly fetcher: Fetcher;
  private readonly controls: ControlQueue;
  private readonly wallClock: WallClock;
  private current: Run | undefined;
  private pace: Pace = { batchFrames: 1, batches: 1, backlog: false };
  private stopsAt = Infinity;
  private starved = false;
  /** The last wait found no frame. */
  private deviceIsIdle = true;

  constructor(
    private readonly device: Device,
    memoryLimitBytes: number,
    private readonly inbox: Inbox,
    private readonly post: (message: FromCapture) => void,
    private readonly progress: Progress,
    private readonly newest: NewestFrame,
    private readonly shared?: SharedMemory,
    private readonly reconnection?: Reconnection,
  ) {
    const { geometry, live, fps } = device.info;
    const { payloadBytes } = geometry;
    const hooks: PoolHooks = {
      grown: async (slab, buffers) => {
        await device.pin(buffers);
        post({ type: 'grown', slab, payloadBytes });
      },
      shrunk: async (buffers) => {
        buffers.forEach((_, nth) => newest.withdraw(this.pool.size + nth));
        await device.unpin(buffers);
        post({ type: 'shrunk', size: this.pool.size });
        setTimeout(collectGarbage).unref();
      },
    };
    this.pool = new Pool(payloadBytes, memoryLimitBytes, hooks, live ? fps : undefined, shared);
    this.lender = new Lender(device, this.pool, newest);
    this.fetcher = new Fetcher(device, this.pool, progress, newest, () => post({ type: 'newest' }));
    this.wallClock = new WallClock((message) => post({ type: 'note', message }));
    this.controls = new ControlQueue(device, {
      nextIndex: () =>
        this.current?.sequencer.armed === false ? this.current.sequencer.nextIndex : undefined,
      changed: (controls) => this.controlsChanged(controls),
      answer: (answer) => post({ type: 'controls', answer }),
    });
  }

  /** Pins the first buffers. */
  async prepare(): Promise<void> {
    await this.pool.maintain(monotonicMs());
    // Loading the code left garbage, which would otherwise be collected under the first frames.
    collectGarbage();
  }

  /** Runs from `start` until a limit, a stop, the source's end or a failure. All it has is handed on. */
  async run(): Promise<Ending> {
    const run = await this.awaitStart();
    if (!run) return 'stop';
    const { sequencer, outages } = run;
    try {
      let breathAt = 0;
      while (await this.turn(run)) {
        if (monotonicMs() < breathAt) continue;
        await setImmediate();
        breathAt = monotonicMs() + BREATH_MS;
      }
    } finally {
      await this.fetcher.end(sequencer);
      outages?.settle();
      sequencer.flush();
    }
    this.fetcher.check();
    outages?.conclude(sequencer.endedBy === 'stop');
    return sequencer.isFull ? 'count' : (sequencer.endedBy ?? 'source');
  }

  /** A device's clock starts with the first wait, so a start that lies ahead is simply waited for. */
  private async awaitStart(): Promise<Run | undefined> {
    for (;;) {
      this.progress.count('turns');
      this.progress.count('signsOfLife');
      const [now, startsAt] = [monotonicMs(), this.current?.sequencer.startsAt ?? Infinity];
      if (this.stopsAt <= startsAt && this.stopsAt < Infinity) return undefined;
      if (now >= startsAt) return this.current;
      if (this.controls.isDue(true, now)) await this.controls.makeOneCall();
      else await this.awaitMessages(Math.min(this.current ? WAIT_MS : 1000, startsAt - now));
    }
  }

  /** False when capture is over. */
  private async turn(run: Run): Promise<boolean> {
    const { fetcher } = this;
    try {
      const goesOn = await this.step(run);
      fetcher.check();
      return goesOn;
    } catch (error) {
      if (!run.outages || !(error instanceof DeviceFailure)) throw error;
      await fetcher.end(run.sequencer);
      if (run.sequencer.wanted <= 0) throw error;
      await run.outages.begin(error);
      fetcher.startAnew();
      this.lender.releaseQueued(monotonicMs());
      return true;
    }
  }

  private async step(run: Run): Promise<boolean> {
    const { sequencer, timeline, outages } = run;
    const { fetcher, progress, pool } = this;
    progress.count('turns');
    progress.set('periodMs', timeline.clock.periodMs ?? 0);
    this.readMessages();
    const now = monotonicMs();
    // Frames that wait for their indexes cannot be spilled.
    if (now >= sequencer.nextCut || 2 * pool.lent > pool.capacity) outages?.settle();
    if (now >= sequencer.nextCut) await this.cut(run);
    if (sequencer.wanted > fetcher.underWay) outages?.review(now);
    if (sequencer.wanted <= fetcher.underWay) return false;
    if (now >= sequencer.flushAt) sequencer.flush();
    if (outages?.isClosed) {
      if (outages.reopen(now)) run.timeline = this.newTimeline(now);
      else await this.controls.makeOneCall().then(() => this.awaitMessages(WAIT_MS));
      return true;
    }
    await this.pool.maintain(now);
    await this.lender.fillQueue(now);
    if (this.controls.isDue(this.deviceIsIdle || !this.device.info.live, now)) {
      await fetcher.end(sequencer);
      outages?.settle();
      await this.controls.makeOneCall();
    }

    if (!this.device.info.live && !this.pipelineHasRoom(sequencer)) {
      progress.count('signsOfLife');
      await fetcher.end(sequencer);
      sequencer.flush();
      await this.awaitMessages(WAIT_MS);
      return true;
    }

    const from = monotonicMs();
    const timeoutMs =
      fetcher.underWay > 0 ? 0 : Math.ceil(Math.max(0, Math.min(WAIT_MS, sequencer.flushAt - from)));
    const notification = await this.device.wait(timeoutMs);
    const to = monotonicMs();
    const gotFrame = notification.status === Status.Success;
    this.deviceIsIdle = !gotFrame;
    timeline.waited({ from, to, timeoutMs, gotFrame });
    if (gotFrame) await this.take(run, notification, to);
    else if (fetcher.underWay > 0) await fetcher.end(sequencer, fetcher.underWay - 1);
    // A driver may say this at once, again and again.
    else if (notification.status === Status.NoData && !notification.endOfStream) await this.awaitMessages(1);
    return !notification.endOfStream;
  }

  /** Makes a cut whose instant has come, once the device holds nothing more from before it. */
  private async cut({ sequencer, timeline, outages }: Run): Promise<void> {
    const { nextCut, keepsFrames } = sequencer;
    if (outages?.isAway) {
      outages.countBefore(nextCut);
      return sequencer.advance(nextCut, monotonicMs());
    }
    if (keepsFrames && !timeline.hasPassed(nextCut)) return;
    const unseen = keepsFrames ? timeline.unseenBefore(nextCut) : undefined;
    await this.fetcher.end(sequencer);
    if (unseen) outages?.saw({ own: unseen });
    if (unseen) await this.lose(sequencer, { reason: 'device-lost', detail: unseen.detail }, unseen);
    sequencer.advance(nextCut, monotonicMs());
  }

  private pipelineHasRoom({ batchFrames, isFillingGroup }: Sequencer): boolean {
    const held = this.pool.lent - this.lender.inQueue;
    return held < Math.min(this.pool.size, isFillingGroup ? Infinity : this.pace.batches * batchFrames);
  }

  private async take(
    { sequencer, timeline, outages }: Run,
    notification: Notification,
    now: number,
  ): Promise<void> {
    const { fetcher } = this;
    // A replayed frame keeps the time of its first arrival, which this clock would contradict.
    const monotonicNs = notification.hostTime === undefined ? String(process.hrtime.bigint()) : undefined;
    const hostTime =
      notification.hostTime ?? this.wallClock.read(now, sequencer.nextIndex + fetcher.underWay);
    this.progress.count('announced');
    this.progress.count('signsOfLife');
    // A cut that was asked for during the wait may lie before this frame.
    this.readMessages();
    const { gap, own } = timeline.see(notification, now);
    outages?.saw({ gap, own });
    if (gap)
      await this.lose(
        sequencer,
        { reason: this.starved ? 'pool-full' : 'device-lost', detail: gap.detail },
        gap,
      );
    const madeAt = own.firstAt;
    if (madeAt >= sequencer.nextCut) {
      await fetcher.end(sequencer);
      sequencer.advance(madeAt, now);
    }
    if (sequencer.wanted <= fetcher.underWay) return;

    const { lost } = notification;
    const { queueDepth } = this.device.info;
    const bufferId = queueDepth || lost ? this.lender.takeQueued(notification) : await this.lend(sequencer);
    if (lost) {
      if (bufferId !== undefined) this.pool.release(bufferId, now);
      return this.lose(sequencer, { reason: lost.reason, detail: lost.detail }, own);
    }
    this.starved = bufferId === undefined || (Boolean(queueDepth) && this.lender.inQueue === 0);
    if (bufferId === undefined) return this.lose(sequencer, { reason: 'pool-full' }, own);
    await fetcher.start(sequencer, { notification, hostTime, monotonicNs, madeAt }, bufferId);
    await fetcher.end(sequencer, OVERLAPPING_FETCHES - 1);
  }

  private async lose(sequencer: Sequencer, { reason, detail }: Loss, span: Span): Promise<void> {
    await this.fetcher.end(sequencer);
    this.newest.skip(span.count);
    sequencer.lose({ reason, ...(detail !== undefined && { detail }) }, span, monotonicMs());
  }

  private async lend(sequencer: Sequencer): Promise<number | undefined> {
    if (this.pool.lent === this.pool.size && !this.starved) {
      await this.fetcher.end(sequencer);
      sequencer.flush();
      const graceMs = Math.min(MAX_GRACE_MS, (1000 * GRACE_FRAMES) / (this.device.info.fps ?? 1000));
      const deadline = monotonicMs() + graceMs;
      while (this.pool.lent === this.pool.size && monotonicMs() < deadline) {
        await this.awaitMessages(deadline - monotonicMs());
      }
    }
    return this.lender.lend(monotonicMs());
  }

  private controlsChanged(controls: Controls): void {
    const { info } = this.device;
    info.fps = rateOf(controls) ?? info.fps;
    if (this.reconnection) this.reconnection.reopener.controls = controls;
    this.current?.timeline.clock.expectRate(info.fps);
    this.current?.outages?.expectRate();
  }

  private newTimeline(from: number): DeviceTimeline {
    return new DeviceTimeline(this.device.info, from, (message) => this.post({ type: 'note', message }));
  }

  private async awaitMessages(ms: number): Promise<void> {
    await this.inbox.wait(ms);
    this.readMessages();
  }

  private readMessages(): void {
    for (let message; (message = this.inbox.next());) this.obey(message);
  }

  private obey(message: ToCapture): void {
    const { post, progress, shared, reconnection } = this;
    const publish = shared?.publish.bind(shared);
    const release = (id: number): void => this.pool.release(id, monotonicMs());
    switch (message.type) {
      case 'release':
        return message.bufferIds.forEach(release);
      case 'start': {
        const sequencer = new Sequencer(message.limits, { post, release, publish, progress }, message.at);
        this.current = {
          sequencer,
          timeline: this.newTimeline(Math.max(message.at, monotonicMs())),
          outages: reconnection && new Outages(reconnection, this.device.info, sequencer, post),
        };
        break;
      }
      case 'pace':
        this.pace = message.pace;
        break;
      case 'hold-ring':
        return this.current?.sequencer.holdRing(message.at);
      case 'trigger':
        return this.current?.sequencer.trigger(message.at);
      case 'stop':
        this.stopsAt = Math.min(this.stopsAt, message.at);
        break;
      case 'controls':
        return this.controls.add(message.request);
    }
    if (!this.current) return;
    const { sequencer } = this.current;
    sequencer.stop(this.stopsAt);
    // A batch must never be a large part of the pool, which is freed a batch at a time.
    sequencer.batchFrames = Math.min(Math.ceil(this.pool.capacity / 8), this.pace.batchFrames);
    sequencer.lingerMs = this.pace.lingerMs;
    sequencer.gathers = this.pace.backlog || !this.device.info.live;
  }
}
