import { z } from 'zod';
import { makeWindows, resample, type Windows } from './resample.js';
import { positional, refusal, type StepKind } from './step.js';

export const binSchema = z.strictObject({
  type: z.literal('bin'),
  /** Up to 16, the sums of 16-bit samples are exact. */
  factor: z.int().min(2).max(16),
  mode: z.enum(['mean', 'sum']).optional(),
});

/** Joins each square of pixels into one. In a mosaic it joins samples of one colour, which keeps the order. */
export const bin: StepKind<z.infer<typeof binSchema>> = {
  example: 'bin=2 or bin=2,sum',
  fromFlag: positional('factor', 'mode'),
  plan({ factor, mode = 'mean' }, input) {
    const tile = input.bayer ? 2 : 1;
    const binned = (side: number): number => Math.floor(side / tile / factor) * tile;
    const bits = input.bits + (mode === 'sum' ? Math.ceil(Math.log2(factor ** 2)) : 0);
    const output = { ...input, width: binned(input.width), height: binned(input.height), bits };
    if (!output.width || !output.height)
      throw refusal('bin', input, 'nothing would be left. Lower the factor');
    if (bits > 16)
      throw refusal('bin', input, `the sums would take ${bits} bits, and 16 is the most. Use the mean`);

    const weights = Array.from({ length: (factor - 1) * tile + 1 }, (_, i) => Number(i % tile === 0));
    const windows = (count: number): Windows =>
      makeWindows(count, weights.length, (i) => [(i - (i % tile)) * factor + (i % tile), weights]);
    return resample(output, windows(output.width), windows(output.height), mode === 'sum' ? 1 : factor ** 2);
  },
};
