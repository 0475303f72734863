import { z } from 'zod';
import { positional, refusal, sampleStage, type StepKind } from './step.js';

export const binSchema = z.strictObject({
  type: z.literal('bin'),
  factor: z.int().min(2).max(64),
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

    const divisor = mode === 'sum' ? 1 : factor ** 2;
    const sourceRow = input.width * input.channels;
    /** Samples from one to the next of the same colour. */
    const period = tile * input.channels;
    const sums = new Int32Array(output.width * input.channels);
    const starts = sums.map((_, i) => (i - (i % period)) * factor + (i % period));
    return sampleStage(output, (source, out) => {
      for (let y = 0; y < output.height; y++) {
        const top = (y - (y % tile)) * factor + (y % tile);
        sums.fill(divisor >> 1);
        for (let member = 0; member < factor ** 2; member++) {
          const offset = (top + Math.floor(member / factor) * tile) * sourceRow + (member % factor) * period;
          for (let i = 0; i < sums.length; i++) sums[i]! += source[offset + starts[i]!]!;
        }
        for (let i = 0, to = y * sums.length; i < sums.length; i++) out[to++] = sums[i]! / divisor;
      }
    });
  },
};
