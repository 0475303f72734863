import {
  type Awaitable,
  type CallOptions,
  type ControlsResponse,
  type ControlValue,
  type Driver,
  type DriverResponse,
  type FetchEnded,
  type FetchStarted,
  type Notification,
  type OpenResponse,
  Status,
} from '../contract.js';
import {
  type Answer,
  failure,
  NOT_OPEN,
  NOT_PINNED,
  refuseBuffer,
  responder,
  SUCCESS,
  TIMEOUT,
  unknownFetch,
} from '../responses.js';
import { sleep } from '../waiting.js';
import { FrameClock } from './frame-clock.js';
import type { FrameSource } from './frame-source.js';

export interface Pacing {
  fps?: number | 'max';
  ring: number;
}

const END_OF_STREAM = { status: Status.NoData, endOfStream: true };
const NO_CONTROLS = { status: Status.NoData, message: 'This source has no controls.' };
const OVERWRITTEN = { status: Status.NoData, message: 'The frame was overwritten before it was fetched.' };

/** Presents a FrameSource as equipment. A frame's position is its device buffer id. */
export class ReplayDriver implements Driver {
  private readonly pinned = new Set<Uint8Array>();
  private readonly fetches = new Map<number, { options: CallOptions; end: Promise<Answer<FetchEnded>> }>();
  private readonly fps: number | undefined;
  private source?: FrameSource;
  private clock?: FrameClock;
  private firstWaitAt?: number;
  private next = 0;
  private fetchCount = 0;

  constructor(
    private readonly openSource: () => Awaitable<FrameSource>,
    private readonly pacing: Pacing,
  ) {
    this.fps = pacing.fps === 'max' ? undefined : pacing.fps;
  }

  async open(options: CallOptions): Promise<OpenResponse> {
    const respond = responder(options);
    this.source = await this.openSource();
    this.next = 0;
    this.firstWaitAt = undefined;
    const { geometry, frameCount, live = false, fps, timestampUnit = 'ns' } = this.source;
    const { frameIdRange, triggered, silenceHint, announcesEveryLoss, pauses, inherited } = this.source;
    const { replays = !live && !this.source.clock } = this.source;
    this.clock =
      this.source.clock ??
      (this.fps && !this.source.unpaced
        ? new FrameClock({ fps: this.fps, ring: this.pacing.ring, frameCount })
        : undefined);
    const device = { geometry, frameCount, live: live || this.fps !== undefined, fps: this.fps ?? fps };
    const traits = { frameIdRange, triggered, silenceHint, announcesEveryLoss, replays, pauses, inherited };
    return respond({
      ...SUCCESS,
      device: { ...device, ...traits, ...(timestampUnit === 'ns' && { timestampUnit }) },
    });
  }

  pinBuffer(buffer: Uint8Array, options: CallOptions): DriverResponse {
    const refusal = this.source ? refuseBuffer(buffer, this.source.geometry.payloadBytes) : NOT_OPEN;
    if (!refusal) this.pinned.add(buffer);
    return responder(options)(refusal ?? SUCCESS);
  }

  unpinBuffer(buffer: Uint8Array, options: CallOptions): DriverResponse {
    return responder(options)(this.pinned.delete(buffer) ? SUCCESS : NOT_PINNED);
  }

  async waitForNotification(options: CallOptions): Promise<Notification> {
    const respond = responder(options);
    if (!this.source) return respond(NOT_OPEN);
    return respond(await this.nextFrame(this.source, performance.now() + options.timeoutMs).catch(failure));
  }

  startFetchingData(options: CallOptions, buffer: Uint8Array): FetchStarted {
    const respond = responder(options);
    const position = options.deviceBufferId;
    if (!this.source) return respond(NOT_OPEN);
    if (!this.pinned.has(buffer)) return respond(NOT_PINNED);
    if (position >= this.next) return respond({ status: Status.NoData, message: 'No such frame is ready.' });
    if (this.clock?.isOverwritten(position)) return respond(OVERWRITTEN);
    const fetchId = ++this.fetchCount;
    const end = transfer(this.source, position, buffer).catch(failure);
    this.fetches.set(fetchId, { options: { ...options }, end });
    return respond({ ...SUCCESS, fetchId });
  }

  async endFetchingData(fetchId: number): Promise<FetchEnded> {
    const fetch = this.fetches.get(fetchId);
    if (!fetch) return unknownFetch(fetchId);
    this.fetches.delete(fetchId);
    return responder(fetch.options)(await fetch.end);
  }

  async readControls(options: CallOptions): Promise<ControlsResponse> {
    const respond = responder(options);
    if (!this.source) return respond(NOT_OPEN);
    return respond({ ...SUCCESS, controls: (await this.source.readControls?.()) ?? {} });
  }

  async setControl(name: string, value: ControlValue, options: CallOptions): Promise<DriverResponse> {
    const respond = responder(options);
    if (!this.source?.setControl) return respond(this.source ? NO_CONTROLS : NOT_OPEN);
    try {
      await this.source.setControl(name, value);
      return respond(SUCCESS);
    } catch (error) {
      return respond({ ...failure(error), status: Status.NoData });
    }
  }

  async close(options: CallOptions): Promise<DriverResponse> {
    const respond = responder(options);
    const { source } = this;
    this.source = undefined;
    for (const { end } of this.fetches.values()) await end;
    this.fetches.clear();
    this.pinned.clear();
    await source?.close?.();
    return respond(SUCCESS);
  }

  private async nextFrame(source: FrameSource, deadline: number): Promise<Answer<Notification>> {
    this.firstWaitAt ??= performance.now();
    const { clock } = this;
    clock?.start(this.firstWaitAt);
    for (;;) {
      // A pipe may end within the frames to skip, and that loss would leave no gap to show it. So
      // a sequential source announces every frame, and refuses the fetch of an overwritten one.
      // The same goes for any source's first frame, before which there is no gap either.
      if (clock && this.next > 0 && !source.sequential && !source.announcesEveryLoss)
        this.next = clock.nextKept(this.next);
      const position = this.next;
      if (position >= (source.frameCount ?? Infinity)) return END_OF_STREAM;

      const asked = performance.now();
      const arrival = (await source.reach?.(position, Math.max(0, deadline - asked))) ?? 'ready';
      if (source.sequential) clock?.excuse(position, asked);
      if (arrival === 'end') return END_OF_STREAM;
      if (arrival === 'timeout') return TIMEOUT;

      const dueAt = clock?.dueAt(position) ?? 0;
      sleep(Math.min(dueAt, deadline) - performance.now());
      if (dueAt > deadline) return TIMEOUT;
      this.next++;
      if (arrival === 'missing') continue;
      const elapsedMs = (clock ? dueAt : performance.now()) - this.firstWaitAt;
      const described = source.describe?.(position);
      const counted = (source.firstFrameId ?? 0n) + BigInt(position);
      return {
        ...SUCCESS,
        ...described,
        deviceBufferId: position,
        frameId: described?.frameId ?? (described?.lost ? undefined : counted),
        timestamp: described?.timestamp ?? BigInt(Math.round(elapsedMs * 1e6)),
      };
    }
  }
}

async function transfer(
  source: FrameSource,
  position: number,
  buffer: Uint8Array,
): Promise<Answer<FetchEnded>> {
  const loss = await source.transfer(position, buffer);
  return loss ? { status: Status.NoData, ...loss } : SUCCESS;
}
