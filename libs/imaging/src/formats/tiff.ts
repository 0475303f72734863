import { join } from '../containers/bytes.js';
import { singleImageHead } from '../containers/tiff/directory.js';
import { copyRows, denseBytes, type Image } from '../image.js';
import { type Format, numberedFiles } from './format.js';

/** For an image in any memory. */
export function tiffFile(image: Image): Uint8Array {
  const { buffer, byteOffset, byteLength } = image.data;
  return join(singleImageHead(image, byteLength), new Uint8Array(buffer, byteOffset, byteLength));
}

/** Uncompressed, so that every reader opens it. */
export const tiff: Format = {
  layout: numberedFiles('tiff', 'image/tiff'),
  needsCopy: false,
  shareOfRaw: { best: 1, usual: 1 },
  anySamples: true,
  encode(raster, arena) {
    const { shape } = raster;
    const head = singleImageHead(shape, denseBytes(shape));
    const file = arena.alloc(head.length + denseBytes(shape));
    file.set(head);
    copyRows(raster, file.subarray(head.length), arena);
    return file;
  },
};
