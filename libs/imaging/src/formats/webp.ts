import { toImage } from '../image.js';
import { openImage } from '../sharp.js';
import { type Format, numberedFiles } from './format.js';

/** Here the quality is only how hard the encoder tries. */
const LOSSLESS = { lossless: true, quality: 1 };

/** Lossless unless a quality is given. `exact` keeps the colour of transparent pixels. */
export const webp: Format = {
  layout: numberedFiles('webp', 'image/webp'),
  needsCopy: true,
  shareOfRaw: { best: 0.01, usual: 0.5 },
  limits: { bits: 8, side: 16_383 },
  takesQuality: true,
  async encode(raster, arena, { quality }) {
    const source = await openImage(toImage(raster, arena));
    return source.webp({ ...(quality ? { quality } : LOSSLESS), exact: true, effort: 0 }).toBuffer();
  },
};
