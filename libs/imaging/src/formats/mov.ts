import type { Arena } from '../arena.js';
import { indexMov } from '../containers/mov/quicktime.js';
import { denseBytes, denseStride, type ImageShape, pixelBytes, type Raster } from '../image.js';
import { type Format, splitFiles } from './format.js';

/** The longest code has 13 bits for each byte. */
const WORST_SHARE = 13 / 8;
/** Above a frame's tables, and above the kernel's strip of rows with its overrun. */
const SPARE_BYTES = 8192;
/** Above three of the kernel's tables of pairs. */
const PAIR_TABLES_BYTES = 3 * 513 * 1024;
/** ffmpeg, which nearly every player uses, opens no picture of more pixels, margins included. */
const MAX_PIXELS = 2 ** 28 - 1;
const MARGIN = 128;
const MAX_SIDE = 65_535;
/** Nor does it take a frame of 1 GiB. */
const MAX_BYTES = 2 ** 30 / WORST_SHARE - SPARE_BYTES;

function lacks(image: ImageShape): string | undefined {
  const { width, height, channels, bits } = image;
  if (channels === 3 && bits > 8) return 'holds 8 bits of colour';
  const isHuge = (width + MARGIN) * (height + MARGIN) > MAX_PIXELS || denseBytes(image) > MAX_BYTES;
  return isHuge ? 'holds no frame that is too large for video players' : undefined;
}

function encode({ shape, bytes, stride }: Raster, arena: Arena): Uint8Array {
  const chunk = arena.alloc(Math.ceil(denseBytes(shape) * WORST_SHARE) + SPARE_BYTES);
  const length = arena.kernels.encodeFfvhuff(
    bytes.byteOffset,
    stride,
    shape.width,
    shape.height,
    pixelBytes(shape),
    shape.bayer !== undefined,
    arena.alloc(PAIR_TABLES_BYTES + denseStride(shape) + SPARE_BYTES).byteOffset,
    chunk.byteOffset,
  );
  return chunk.subarray(0, length);
}

/** Lossless FFVHuff video, at a constant rate. */
export const mov: Format = {
  ...splitFiles('mov', 'video/quicktime', indexMov),
  needsCopy: false,
  shareOfRaw: { best: 0.125, usual: 0.55, worst: WORST_SHARE },
  limits: { side: MAX_SIDE, alpha: false, lacks },
  encode,
};
