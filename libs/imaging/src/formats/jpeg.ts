import { toImage } from '../image.js';
import { openImage } from '../sharp.js';
import { type Format, numberedFiles } from './format.js';

export const jpeg: Format = {
  layout: numberedFiles('jpg', 'image/jpeg'),
  needsCopy: true,
  shareOfRaw: { best: 0.01, usual: 0.15 },
  limits: { bits: 8, side: 65_500, alpha: false },
  takesQuality: true,
  async encode(raster, arena, { quality = 90 }) {
    const source = await openImage(toImage(raster, arena));
    return source.jpeg({ quality, optimiseCoding: false }).toBuffer();
  },
};
