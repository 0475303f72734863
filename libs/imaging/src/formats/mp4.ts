import type { Arena } from '../arena.js';
import { indexMp4 } from '../containers/mov/mp4.js';
import { levelOf } from '../h264/bitstream.js';
import { evenSided } from '../h264/settings.js';
import { denseBytes, denseStride, type Raster } from '../image.js';
import { type Format, splitFiles } from './format.js';

/** x264's limit. */
const MAX_SIDE = 16_384;

/** Dense, and padded with black. */
function toPicture({ shape, bytes, stride }: Raster, arena: Arena): Uint8Array {
  const padded = evenSided(shape);
  const [rowBytes, step] = [denseStride(shape), denseStride(padded)];
  if (stride === rowBytes && denseBytes(padded) === denseBytes(shape))
    return bytes.subarray(0, denseBytes(shape));
  const picture = arena.alloc(denseBytes(padded)).fill(0);
  for (let y = 0; y < shape.height; y++)
    picture.set(bytes.subarray(y * stride, y * stride + rowBytes), y * step);
  return picture;
}

/** Lossy H.264 video, at a constant rate. */
export const mp4: Format = {
  ...splitFiles('mp4', 'video/mp4', indexMp4),
  needsCopy: false,
  shareOfRaw: { best: 0.0001, usual: 0.01, worst: 2 },
  limits: {
    bits: 8,
    side: MAX_SIDE,
    alpha: false,
    lacks: (image) => (levelOf(image) ? undefined : 'holds at most 35 million pixels'),
  },
  isVideo: true,
  encode: toPicture,
};
