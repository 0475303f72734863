import { z } from 'zod';
import { positional, sampleStage, type StepKind } from './step.js';

export const to8bitSchema = z.strictObject({ type: z.literal('to8bit') });

/** Keeps the top eight of the significant bits. */
export const to8bit: StepKind<z.infer<typeof to8bitSchema>> = {
  example: 'to8bit',
  fromFlag: positional(),
  plan(_step, input) {
    const shift = input.bits - 8;
    if (shift === 0) return { output: input, apply: (raster) => raster };
    return sampleStage({ ...input, bits: 8 }, (source, out) => {
      for (let i = 0; i < source.length; i++) out[i] = Math.min(source[i]! >> shift, 255);
    });
  },
};
