import { checksum, type LeadIn } from '#frame';
import { messageOf, UsageError } from '#support';
import { be, join } from '../containers/bytes.js';
import { joinsOurs, NAL, typeOf, unitsOf, withKeyId, WOULD_NOT_JOIN } from './bitstream.js';
import { FfmpegPipe } from './ffmpeg-pipe.js';
import {
  CODING_FPS,
  evenSided,
  type Picture,
  USUAL_VIDEO,
  type VideoSettings,
  x264Options,
} from './settings.js';

/** FLV's times have 31 bits of milliseconds, so an encoder is replaced in good time. */
const MAX_FRAMES = 10_000_000;
const FLV = {
  headerBytes: 13,
  tagBytes: 11,
  video: 9,
  configuration: 0,
  frame: 1,
  beforeData: 5,
  afterData: 4,
};
const TRIES = 2;

/** This machine cannot make the session's H.264, whatever the frame. */
export class EncoderError extends Error {}

/** About what one encoder takes, as measured with ffmpeg 9. Older ones take less. */
export function encoderBytes({ width, height, channels }: Picture): number {
  return width * height * (23 + 5 * channels);
}

export interface EncoderSetup extends VideoSettings {
  /** A file starts with a key frame. */
  framesPerFile?: number;
}

/** One ffmpeg with x264. It writes FLV, whose packets are MP4's samples and come out one by one. */
class X264 {
  private readonly pipe: FfmpegPipe;
  private frames = 0;
  private joins = false;

  constructor(
    private readonly picture: Picture,
    { crf }: EncoderSetup,
  ) {
    this.pipe = new FfmpegPipe({
      codec: { name: 'rawvideo', tag: picture.channels === 1 ? 'Y800' : 'RGB\x18' },
      picture,
      outputOptions: [
        ...x264Options(picture, crf, ['keyint=infinite', 'stitchable=1']),
        // A frame's time is all that a running ffmpeg can be told about it. An even one asks for a key frame.
        ...['-forced-idr', '1', '-force_key_frames', `expr:not(mod(round(t*${CODING_FPS}),2))`],
        ...['-tune', 'zerolatency', '-f', 'flv'],
      ],
      sharesPriority: true,
    });
  }

  get isSpent(): boolean {
    return this.pipe.failure !== undefined || this.frames >= MAX_FRAMES;
  }

  /** With a `keyId` it makes a key frame. */
  encode(samples: Uint8Array, keyId: number | undefined): Promise<Buffer> {
    const isKey = keyId !== undefined;
    return this.pipe.exchange(samples, 2 * this.frames + Number(!isKey), async () => {
      if (this.frames++ === 0) await this.pipe.read(FLV.headerBytes);
      // x264 also describes itself, at length.
      const slices = unitsOf(await this.readFrame()).filter((unit) => typeOf(unit) <= NAL.keySlice);
      const [slice] = slices;
      if (!this.joins || slices.length !== 1 || typeOf(slice!) !== (isKey ? NAL.keySlice : NAL.slice))
        throw new Error(WOULD_NOT_JOIN);
      const unit = isKey ? withKeyId(slice!, keyId) : slice!;
      return join(be(4, unit.length), unit);
    });
  }

  close(): void {
    this.pipe.close();
  }

  private async readFrame(): Promise<Buffer> {
    for (;;) {
      const tag = await this.pipe.read(FLV.tagBytes);
      const body = await this.pipe.read(tag.readUIntBE(1, 3) + FLV.afterData);
      const data = body.subarray(FLV.beforeData, -FLV.afterData);
      if (tag[0] !== FLV.video) continue;
      if (body[1] === FLV.frame) return data;
      if (body[1] === FLV.configuration) this.joins = joinsOurs(data, this.picture);
    }
  }
}

/** Makes closed groups of pictures, for one job at a time. Its ffmpeg starts with the first frame. */
export class VideoEncoder {
  /** That of the frame that was encoded last. Undefined for a key frame. */
  leadIn: LeadIn | undefined;
  private x264: X264 | undefined;
  /** The group that the frame `next` may continue. */
  private group: { first: number; next: number; soFar: LeadIn } | undefined;
  private lastTurn: Promise<void> = Promise.resolve();

  constructor(
    private readonly image: Picture,
    private readonly setup: EncoderSetup,
  ) {}

  /** Waits until earlier jobs are done with the encoder. No group reaches from one turn into the next. */
  inTurn<T>(job: () => Promise<T>): Promise<T> {
    const turn = this.lastTurn.then(() => {
      this.group = undefined;
      return job();
    });
    this.lastTurn = Promise.allSettled([turn]).then(() => undefined);
    return turn;
  }

  /** `samples` are dense, with even sides. An ffmpeg that dies or hangs is replaced, which starts a new group. */
  async encode(samples: Uint8Array, index: number): Promise<Uint8Array> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.continueGroup(samples, index);
      } catch (error) {
        if (tries < TRIES) continue;
        throw new EncoderError(
          `H.264 cannot be made: ${messageOf(error)}. It takes ffmpeg 4.4 or later with libx264, as in the package ffmpeg`,
        );
      }
    }
  }

  close(): void {
    this.x264?.close();
  }

  private async continueGroup(samples: Uint8Array, index: number): Promise<Uint8Array> {
    const { keyframeEvery, framesPerFile = Infinity } = this.setup;
    if (!this.x264 || this.x264.isSpent) {
      this.close();
      this.x264 = new X264(evenSided(this.image), this.setup);
      this.group = undefined;
    }
    const open = this.group?.next === index && index % framesPerFile > 0 ? this.group : undefined;
    const group = open && index - open.first < keyframeEvery ? open : undefined;
    const sample = await this.x264.encode(samples, group ? undefined : index % 2);
    const before = (this.leadIn = group?.soFar);
    const soFar = { size: (before?.size ?? 0) + sample.length, checksum: checksum(sample, before?.checksum) };
    this.group = { first: group?.first ?? index, next: index + 1, soFar };
    return sample;
  }
}

let hasEncoded = false;

/** Throws a UsageError where this machine cannot make H.264. */
export async function tryVideoEncoder(): Promise<void> {
  if (hasEncoded) return;
  const encoder = new VideoEncoder({ width: 2, height: 2, channels: 1 }, USUAL_VIDEO);
  try {
    await encoder.encode(new Uint8Array(4), 0);
    hasEncoded = true;
  } catch (error) {
    throw new UsageError(`${messageOf(error)}. Install that, or use the format mov, which needs none.`);
  } finally {
    encoder.close();
  }
}
