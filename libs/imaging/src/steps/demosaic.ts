import { z } from 'zod';
import { redSite } from '#frame';
import { allocRaster, type ImageShape } from '../image.js';
import { positional, refusal, type StepKind } from './step.js';

export const demosaicSchema = z.strictObject({ type: z.literal('demosaic') });

export const demosaic: StepKind<z.infer<typeof demosaicSchema>> = {
  example: 'demosaic',
  fromFlag: positional(),
  plan(_step, input) {
    const { width, height, bits, bayer } = input;
    if (!bayer)
      throw refusal('demosaic', input, 'it is no mosaic. Remove the step, or use a Bayer pixel format');
    if (width < 2 || height < 2)
      throw refusal('demosaic', input, 'it lacks a colour. Keep at least 2x2 pixels');
    const output: ImageShape = { width, height, channels: 3, bits };
    const [redX, redY] = redSite(bayer);
    return {
      output,
      apply({ bytes, stride }, arena) {
        const result = allocRaster(output, arena);
        arena.kernels.demosaic(
          bytes.byteOffset,
          stride,
          width,
          height,
          redX,
          redY,
          bits > 8,
          result.bytes.byteOffset,
        );
        return result;
      },
    };
  },
};
