import { evenSided, type Image, type ImageShape } from '#imaging';

const WHITE = 255;
const BAYER_FORMATS = { RG: 'bayer_rggb8', GR: 'bayer_grbg8', GB: 'bayer_gbrg8', BG: 'bayer_bggr8' };
/** ffmpeg makes colour only of a mosaic with more than one tile each way. */
const SMALLEST_MOSAIC = 4;
const VALUES_PER_IMAGE = 50_000;
/** The share of values at each end, such as hot pixels, that does not set the contrast. */
const OUTLIERS = 0.001;

/** The values that become black and white. */
export interface Levels {
  low: number;
  high: number;
}

/** What ffmpeg is given: 8 bits, no alpha, and the even sides that H.264 players need. */
export interface Picture {
  width: number;
  height: number;
  channels: 1 | 3;
  ffmpegFormat: string;
}

export function pictureFor({ width, height, channels, bayer }: ImageShape): Picture {
  const sides = evenSided({ width, height, channels });
  if (channels > 2) return { ...sides, channels: 3, ffmpegFormat: 'rgb24' };
  const isMosaic = bayer && Math.min(width, height) >= SMALLEST_MOSAIC;
  return { ...sides, channels: 1, ffmpegFormat: isMosaic ? BAYER_FORMATS[bayer] : 'gray' };
}

export function blackPicture({ width, height, channels }: Picture): Uint8ClampedArray {
  return new Uint8ClampedArray(width * height * channels);
}

/** One range for the whole video, so that it does not flicker. Deep data seldom fills its scale. */
export async function levelsOf(images: AsyncIterable<Image>): Promise<Levels> {
  const values: number[] = [];
  for await (const { data, channels } of images) {
    const colours = channels > 2 ? 3 : 1;
    // An odd step meets every colour of a mosaic.
    const step = channels * (Math.floor(data.length / VALUES_PER_IMAGE) | 1);
    for (let at = 0; at < data.length; at += step) values.push(...data.subarray(at, at + colours));
  }
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const skipped = Math.floor(sorted.length * OUTLIERS);
  const [low = 0, high = 0] = [sorted[skipped], sorted.at(-1 - skipped)];
  if (low < high) return { low, high };
  const [least = 0, most = 0] = [sorted[0], sorted.at(-1)];
  return least < most ? { low: least, high: most } : { low: Math.min(0, low), high: Math.max(1, high) };
}

/** Without `levels`, the samples have 8 bits and stay as they are. */
export function toPicture(
  { data, width, height, channels }: Image,
  picture: Picture,
  levels?: Levels,
): ArrayBufferView {
  const asItIs = !levels && channels === picture.channels;
  if (asItIs && width === picture.width && height === picture.height) return data;
  const out = blackPicture(picture);
  const { low, high } = levels ?? { low: 0, high: WHITE };
  const gain = WHITE / (high - low);
  for (let y = 0; y < height; y++) {
    let to = y * picture.width * picture.channels;
    for (let from = y * width * channels, end = from + width * channels; from < end; from += channels) {
      for (let colour = 0; colour < picture.channels; colour++)
        out[to++] = (data[from + colour]! - low) * gain;
    }
  }
  return out;
}
