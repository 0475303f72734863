import { checksum } from '#frame';
import type { Arena } from '../arena.js';
import { allocRaster, denseStride, pixelBytes, type Raster, sampleBytes } from '../image.js';
import { deflate } from './deflate.js';
import type { FileLayout, Format } from './format.js';
import { chunkFiles, LITTLE_ENDIAN, zarrSidecars } from './zarr-metadata.js';

const GROUP = 'frames.zarr';
const CODECS = [LITTLE_ENDIAN, { name: 'gzip', configuration: { level: 1 } }];
const GZIP_HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 4, 255];
const GZIP_TAIL = 8;

/** OME-Zarr wants channels before rows: one plane per channel, here stacked as one tall grey image. */
export function toPlanes({ shape, bytes, stride }: Raster, arena: Arena): Raster {
  const { width, height, channels } = shape;
  if (channels === 1 && stride === denseStride(shape))
    return { shape, stride, bytes: bytes.subarray(0, height * stride) };
  const planes = allocRaster({ ...shape, channels: 1, height: height * channels }, arena);
  const size = sampleBytes(shape);
  for (let channel = 0; channel < channels; channel++) {
    const out = planes.bytes.byteOffset + channel * height * planes.stride;
    arena.kernels.gather(
      bytes.byteOffset + channel * size,
      pixelBytes(shape),
      stride,
      width,
      height,
      size,
      out,
    );
  }
  return planes;
}

function encode(raster: Raster, arena: Arena): Uint8Array {
  const planes = toPlanes(raster, arena);
  const file = deflate(planes, arena, { coding: 'plain', head: GZIP_HEADER.length, tail: GZIP_TAIL });
  file.set(GZIP_HEADER);
  file.writeUInt32LE(checksum(planes.bytes), file.length - GZIP_TAIL);
  file.writeUInt32LE(planes.bytes.length, file.length - 4);
  return file;
}

const layout: FileLayout = {
  ...chunkFiles(GROUP),
  contentType: 'application/gzip',
  sidecars: (facts) => zarrSidecars(GROUP, facts, 1, CODECS),
};

/** OME-Zarr 0.5 on Zarr v3, with one chunk per frame so that processors write side by side. */
export const zarr: Format = {
  layout,
  needsCopy: false,
  shareOfRaw: { best: 0.2, usual: 0.95 },
  anySamples: true,
  encode,
};
