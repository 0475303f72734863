import type { Arena } from '../arena.js';
import { takesPredictor } from '../containers/tiff/directory.js';
import { indexStack } from '../containers/tiff/stack.js';
import { denseStride, type ImageShape, type Raster } from '../image.js';
import { zlibStream } from './deflate.js';
import { type Format, splitFiles } from './format.js';

function encode(raster: Raster, arena: Arena): Uint8Array {
  const { shape } = raster;
  if (takesPredictor(shape)) return zlibStream(raster, arena, { coding: 'differences' });
  // Shuffling leaves single bytes as they are.
  const asBytes: ImageShape = { width: denseStride(shape), height: shape.height, channels: 1, bits: 8 };
  return zlibStream({ ...raster, shape: asBytes }, arena, { coding: 'shuffled' });
}

/** A BigTIFF stack with one deflated strip for each frame. */
export const omeTiff: Format = {
  ...splitFiles('ome.tif', 'image/tiff', indexStack),
  needsCopy: false,
  shareOfRaw: { best: 0.2, usual: 0.75 },
  anySamples: true,
  encode,
};
