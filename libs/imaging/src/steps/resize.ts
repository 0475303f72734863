import { z } from 'zod';
import { sideSchema } from '#frame';
import { makeWindows, resample, type Windows } from './resample.js';
import { positional, refusal, type StepKind } from './step.js';

export const resizeSchema = z.strictObject({
  type: z.literal('resize'),
  width: sideSchema,
  height: sideSchema,
});

/** Linear interpolation, widened when shrinking so that every pixel counts. It never overshoots. */
function tents(from: number, to: number): Windows {
  const scale = from / to;
  const radius = Math.max(1, scale);
  const taps = Math.min(from, Math.ceil(2 * radius));
  return makeWindows(to, taps, (index) => {
    const centre = (index + 0.5) * scale - 0.5;
    const first = Math.max(0, Math.min(from - taps, Math.floor(centre - radius) + 1));
    const weights = Array.from({ length: taps }, (_, i) =>
      Math.max(0, radius - Math.abs(first + i - centre)),
    );
    const total = weights.reduce((sum, weight) => sum + weight);
    return [first, weights.map((weight) => weight / total)];
  });
}

/** Not sharp's, which darkens 16-bit data by up to 0.1% and loses colour where alpha is low. */
export const resize: StepKind<z.infer<typeof resizeSchema>> = {
  example: 'resize=640x480',
  fromFlag: (values) => positional('width', 'height')(values.flatMap((value) => value.split(/x/i))),
  plan({ width, height }, input) {
    if (input.bayer)
      throw refusal('resize', input, 'it would mix the colours. Put demosaic first, or use bin');
    return resample({ ...input, width, height }, tents(input.width, width), tents(input.height, height));
  },
};
