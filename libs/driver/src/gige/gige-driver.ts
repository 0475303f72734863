import { imageBytes } from '#frame';
import { UsageError } from '#support';
import {
  type CallOptions,
  type Driver,
  type DriverContext,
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
import { describeSource } from '../source-name.js';
import { loadAravis } from './aravis.js';
import { type Camera, connectCamera } from './camera.js';
import { type CameraOptions, parseCameraOptions } from './camera-settings.js';
import { type ReceivedFrame, Receiver } from './receiver.js';

/** GigE Vision's block ids skip 0. A camera with 64-bit ids never steps back, so this does it no harm. */
const FRAME_ID_RANGE = { first: 1n, last: 65_535n };
const QUEUED = { status: Status.EquipmentNotInitialized, message: 'The camera still holds the buffer.' };
const INCOMPLETE = {
  status: Status.NoData,
  lost: 'incomplete',
  message: 'Packets of the frame were lost.',
} as const;

export function createGigeDriver(context: DriverContext): Driver {
  const { source } = context.settings;
  const host = /^gige:\/\/([\w.-]+)\/?$/i.exec(source)?.[1];
  if (host === undefined) {
    throw new UsageError(
      `${describeSource(source)} names no camera. Write gige://HOST, with an IPv4 address or a name.`,
    );
  }
  return new GigeDriver(host, parseCameraOptions(context.settings), context);
}

/** A frame is in its buffer by the time it is announced, so a fetch only tells whether it came whole. */
class GigeDriver implements Driver {
  private readonly announced = new Map<Uint8Array, ReceivedFrame>();
  private readonly fetches = new Map<number, { options: CallOptions; whole: boolean }>();
  private link?: { camera: Camera; receiver: Receiver; started: boolean };
  private fetchCount = 0;

  constructor(
    private readonly host: string,
    private readonly options: CameraOptions,
    private readonly context: DriverContext,
  ) {}

  async open(options: CallOptions): Promise<OpenResponse> {
    const respond = responder(options);
    const arv = loadAravis(this.options.library);
    const camera = await connectCamera(arv, this.host, this.context.settings, this.options);
    const { geometry, fps } = camera;
    this.link = { camera, receiver: new Receiver(arv, camera.stream, geometry.payloadBytes), started: false };
    const extra = geometry.payloadBytes - imageBytes(geometry);
    if (extra > 0) {
      this.context.note(
        `The camera sends ${extra} bytes more than the image. If it pads its rows, give --stride.`,
      );
    }
    const { queueDepth } = this.options;
    return respond({
      ...SUCCESS,
      device: { geometry, live: true, fps, frameIdRange: FRAME_ID_RANGE, queueDepth },
    });
  }

  pinBuffer(buffer: Uint8Array, options: CallOptions): DriverResponse {
    const refusal = this.link ? refuseBuffer(buffer, this.link.camera.geometry.payloadBytes) : NOT_OPEN;
    if (!refusal) this.link?.receiver.pin(buffer);
    return responder(options)(refusal ?? SUCCESS);
  }

  unpinBuffer(buffer: Uint8Array, options: CallOptions): DriverResponse {
    return responder(options)(this.handOver(buffer, (receiver) => receiver.unpin(buffer)));
  }

  queueBuffer(buffer: Uint8Array, options: CallOptions): DriverResponse {
    return responder(options)(this.handOver(buffer, (receiver) => receiver.queue(buffer)));
  }

  waitForNotification(options: CallOptions): Notification {
    const respond = responder(options);
    const { link } = this;
    if (!link) return respond(NOT_OPEN);
    try {
      if (!link.started) link.camera.start();
      link.started = true;
      const frame = link.receiver.receive(options.timeoutMs);
      if (!frame && link.camera.isPresent()) return respond(TIMEOUT);
      if (!frame) throw new Error(`The camera at ${this.host} stopped answering. Check its power and cable.`);
      const { frameId, timestamp, buffer } = frame;
      if (buffer) this.announced.set(buffer, frame);
      return respond({ ...SUCCESS, deviceBufferId: Number(frameId), frameId, timestamp, buffer });
    } catch (error) {
      return respond(failure(error));
    }
  }

  startFetchingData(options: CallOptions, buffer: Uint8Array): FetchStarted {
    const respond = responder(options);
    if (!this.link?.receiver.isPinned(buffer)) return respond(NOT_PINNED);
    const frame = this.announced.get(buffer);
    if (!frame || Number(frame.frameId) !== options.deviceBufferId) {
      return respond({ status: Status.NoData, message: 'The frame was not received into this buffer.' });
    }
    this.fetches.set(++this.fetchCount, { options: { ...options }, whole: frame.whole });
    return respond({ ...SUCCESS, fetchId: this.fetchCount });
  }

  endFetchingData(fetchId: number): FetchEnded {
    const fetch = this.fetches.get(fetchId);
    this.fetches.delete(fetchId);
    return fetch ? responder(fetch.options)(fetch.whole ? SUCCESS : INCOMPLETE) : unknownFetch(fetchId);
  }

  close(options: CallOptions): DriverResponse {
    const respond = responder(options);
    const { link } = this;
    this.link = undefined;
    this.announced.clear();
    this.fetches.clear();
    try {
      link?.camera.release();
      return respond(SUCCESS);
    } catch (error) {
      return respond(failure(error));
    } finally {
      link?.receiver.unpinAll();
    }
  }

  /** Acts on a buffer that must be pinned and in our caller's hands. Its frame is forgotten. */
  private handOver(buffer: Uint8Array, action: (receiver: Receiver) => void): Answer {
    const receiver = this.link?.receiver;
    if (!receiver?.isPinned(buffer)) return NOT_PINNED;
    if (receiver.isQueued(buffer)) return QUEUED;
    this.announced.delete(buffer);
    action(receiver);
    return SUCCESS;
  }
}
