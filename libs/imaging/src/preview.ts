import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { type Geometry, imageBytes, PIXEL_FORMATS, rowBytes, redSite } from '#frame';
import { Arena } from './arena.js';
import type { FormatName } from './formats/index.js';
import { denseBytes, type Image, type ImageShape, maxValue, type Samples, samplesOf } from './image.js';
import { decodeFile, openImage } from './sharp.js';
import { isBitRun, unpack, unpackedShape } from './unpack.js';

export interface Preview {
  jpeg: Uint8Array;
  /** Counts of the previewed samples, in 64 bins over the full range of `bits`. */
  histogram: number[];
  bits: number;
}

const MAX_SIDE = 640;
const HISTOGRAM_BITS = 6;
/** The share of samples at each end, such as hot pixels, that does not set the contrast of deep data. */
const OUTLIERS = 0.001;

/** One channel of one row: the sample for column x is `samples[start + x * step]`. */
type RowReader = (y: number, channel: number) => { samples: Samples; start: number; step: number };

/** Every nth pixel, without alpha. Of a mosaic, every nth tile becomes one colour pixel. */
function subsample(shape: ImageShape, readRow: RowReader): Image {
  const red = shape.bayer && shape.width > 1 && shape.height > 1 ? redSite(shape.bayer) : undefined;
  const tile = red ? 2 : 1;
  const skip = tile * Math.ceil(Math.max(shape.width, shape.height) / MAX_SIDE / tile);
  const width = Math.floor((shape.width - tile) / skip) + 1;
  const height = Math.floor((shape.height - tile) / skip) + 1;
  const channels = red || shape.channels > 2 ? 3 : 1;
  const data = new Uint16Array(width * height * channels);
  for (let y = 0; y < height; y++) {
    for (let channel = 0; channel < channels; channel++) {
      // Green lies beside red, and blue diagonally across.
      const [dx, dy] = red ? [red[0] ^ Number(channel > 0), red[1] ^ Number(channel > 1)] : [0, 0];
      const { samples, start, step } = readRow(y * skip + dy, red ? 0 : channel);
      const end = (y + 1) * width * channels;
      for (let to = y * width * channels + channel, from = start + dx * step; to < end; to += channels) {
        data[to] = samples[from]!;
        from += skip * step;
      }
    }
  }
  return { width, height, channels, bits: shape.bits, data };
}

/** Maps each value to its 8-bit brightness, so that the range in use fills the scale. */
function stretch(counts: Uint32Array, total: number): Uint8ClampedArray {
  let low = 0;
  let high = counts.length - 1;
  for (let seen = counts[low]!; seen <= total * OUTLIERS;) seen += counts[++low]!;
  for (let seen = counts[high]!; seen <= total * OUTLIERS;) seen += counts[--high]!;
  if (low === high) [low, high] = [0, counts.length - 1];
  const levels = new Uint8ClampedArray(counts.length).fill(255, high);
  for (let value = low; value < high; value++) levels[value] = ((value - low) * 255) / (high - low);
  return levels;
}

async function render(shape: ImageShape, readRow: RowReader): Promise<Preview> {
  const small = subsample(shape, readRow);
  const { data, bits } = small;
  const max = maxValue(small);
  const counts = new Uint32Array(max + 1);
  for (let i = 0; i < data.length; i++) counts[Math.min(data[i]!, max)]!++;
  const histogram = new Array<number>(1 << HISTOGRAM_BITS).fill(0);
  for (let value = 0; value <= max; value++) histogram[value >> (bits - HISTOGRAM_BITS)]! += counts[value]!;

  const shown = new Uint8Array(data);
  if (bits > 8) {
    const levels = stretch(counts, data.length);
    for (let i = 0; i < data.length; i++) shown[i] = levels[Math.min(data[i]!, max)]!;
  }
  const source = await openImage({ ...small, bits: 8, data: shown });
  return { jpeg: await source.jpeg({ quality: 80, optimiseCoding: false }).toBuffer(), histogram, bits };
}

let rowArena: Arena | undefined;

/** Unpacks only the rows asked for, one at a time. */
function payloadRows(payload: Uint8Array, geometry: Geometry): RowReader {
  const { width, pixelFormat, stride = rowBytes(width, pixelFormat) } = geometry;
  const { channels, wireBits } = PIXEL_FORMATS[pixelFormat];
  const arena = (rowArena ??= new Arena());
  let last: { y: number; samples: Samples; lead: number } | undefined;
  return (y, channel) => {
    if (last?.y !== y) {
      // In a run of bits, every fourth pixel starts on a byte.
      const lead = isBitRun(geometry) ? (y * width) % 4 : 0;
      const offset = isBitRun(geometry) ? ((y * width - lead) * wireBits) / 8 : y * stride;
      arena.reset();
      const row = arena.alloc(rowBytes(lead + width, pixelFormat));
      row.set(payload.subarray(offset, offset + row.length));
      last = {
        y,
        lead,
        samples: samplesOf(unpack(row, { width: lead + width, height: 1, pixelFormat }, arena)),
      };
    }
    return { samples: last.samples, start: last.lead + channel, step: channels };
  };
}

function checkLength(bytes: Uint8Array, least: number): void {
  if (bytes.length < least)
    throw new Error(`The frame has ${bytes.length} bytes, and its image takes ${least}.`);
}

/** A small JPEG of a frame in any memory. The payload is read before the first wait. */
export async function previewPayload(payload: Uint8Array, geometry: Geometry): Promise<Preview> {
  checkLength(payload, imageBytes(geometry));
  return render(unpackedShape(geometry), payloadRows(payload, geometry));
}

/** The same for a saved file. */
export async function previewFile(
  file: Uint8Array,
  format: FormatName,
  geometry: Geometry,
  output: ImageShape,
): Promise<Preview> {
  if (format === 'bin') return previewPayload(file, geometry);
  const { width, height } = output;
  if (format === 'zarr') {
    const bytes = await promisify(gunzip)(file, { maxOutputLength: denseBytes(output) });
    checkLength(bytes, denseBytes(output));
    const samples = samplesOf({ shape: output, bytes });
    return render(output, (y, channel) => ({ samples, start: (channel * height + y) * width, step: 1 }));
  }
  const { data: samples, channels, ...found } = await decodeFile(file);
  if (found.width !== width || found.height !== height) {
    throw new Error(
      `The file is ${found.width}x${found.height}, and the session's images are ${width}x${height}.`,
    );
  }
  return render(output, (y, channel) => ({ samples, start: y * width * channels + channel, step: channels }));
}
