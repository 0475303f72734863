import { messageOf, UsageError } from '#support';
import { join, le } from '../containers/bytes.js';
import { blankSample, NAL, parameterSets, typeOf, unitsOf } from '../h264/bitstream.js';
import { FfmpegPipe } from '../h264/ffmpeg-pipe.js';
import { CODING_FPS, evenSided } from '../h264/settings.js';
import { denseBytes, describeShape, type ImageShape } from '../image.js';

const MAX_DECODERS = 16;
const START_CODE = le(1, 0, 0, 0, 1);

/** Remembers how far it is in a group of pictures, so that reading frames in order decodes each once. */
class Decoder {
  private pipe: FfmpegPipe | undefined;
  private frames = 0;
  /** The samples that it has been given since the last key frame. */
  private given = Buffer.alloc(0);
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly image: ImageShape) {}

  decode(samples: Uint8Array): Promise<Uint8Array> {
    const decoding = this.queue.then(() => this.decodeNow(samples));
    this.queue = Promise.allSettled([decoding]).then(() => undefined);
    return decoding;
  }

  close(): void {
    void this.queue.then(() => this.pipe?.close());
  }

  private async decodeNow(samples: Uint8Array): Promise<Uint8Array> {
    const { image } = this;
    const pipe = this.pipe && this.pipe.failure === undefined ? this.pipe : this.start();
    const { length } = this.given;
    const goesOn = length > 0 && length < samples.length && this.given.equals(samples.subarray(0, length));
    const slices = unitsOf(samples.subarray(goesOn ? length : 0));
    if (!goesOn && typeOf(slices[0] ?? START_CODE) !== NAL.keySlice) throw new Error('it has no key frame');
    let decoded!: Uint8Array;
    for (const slice of slices) {
      const units = typeOf(slice) === NAL.keySlice ? [...parameterSets(image), slice] : [slice];
      const packet = join(units.map((unit) => [START_CODE, unit]));
      decoded = await pipe.exchange(packet, this.frames++, () => pipe.read(denseBytes(image)));
    }
    this.given = Buffer.from(samples);
    return decoded;
  }

  private start(): FfmpegPipe {
    const { width, height, channels } = this.image;
    const convert =
      channels === 1 ? 'extractplanes=y' : 'scale=flags=bicubic+accurate_rnd+full_chroma_int,format=rgb24';
    this.frames = 0;
    this.given = Buffer.alloc(0);
    return (this.pipe = new FfmpegPipe({
      codec: { name: 'h264', tag: 'H264' },
      picture: evenSided(this.image),
      inputOptions: ['-err_detect', 'explode', '-flags', 'low_delay'],
      outputOptions: [
        '-vf',
        `${convert},crop=${width}:${height}:0:0`,
        '-r',
        `${CODING_FPS}`,
        '-f',
        'rawvideo',
      ],
    }));
  }
}

/** In the order of their last use. */
const decoders = new Map<string, Decoder>();

/** The last frame of `samples`, which start with a key frame. Each `video` has a decoder of its own. */
export function decodeH264(samples: Uint8Array, image: ImageShape, video: string): Promise<Uint8Array> {
  const key = `${video} ${describeShape(image)}`;
  const decoder = decoders.get(key) ?? new Decoder(image);
  decoders.delete(key);
  decoders.set(key, decoder);
  const [oldest = key] = decoders.keys();
  if (decoders.size > MAX_DECODERS) {
    decoders.get(oldest)?.close();
    decoders.delete(oldest);
  }
  return decoder.decode(samples);
}

/** Throws a UsageError where this machine cannot read H.264, which would else look like damage to every frame. */
export async function tryVideoDecoder(): Promise<void> {
  const image = { width: 16, height: 16, channels: 1, bits: 8 } as const;
  const decoder = new Decoder(image);
  try {
    await decoder.decode(blankSample(image, 0));
  } catch (error) {
    throw new UsageError(
      `The frames of an mp4 recording cannot be decoded here: ${messageOf(error)}. Install ffmpeg 4.4 or later.`,
    );
  } finally {
    decoder.close();
  }
}
