import { toImage } from '../image.js';
import { openImage } from '../sharp.js';
import { type Format, numberedFiles } from './format.js';

/** Uncompressed: every reader opens it, and TIFF's codecs are too slow for a camera. */
export const tiff: Format = {
  layout: numberedFiles('tiff', 'image/tiff'),
  shareOfRaw: { best: 1, usual: 1 },
  async encode(raster, arena) {
    const source = await openImage(toImage(raster, arena));
    return source.tiff({ compression: 'none', predictor: 'none' }).toBuffer();
  },
};
