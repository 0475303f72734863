import { z } from 'zod';
import { sideSchema, toImage, toRaster } from '../image.js';
import { openImage, readSamples } from '../sharp.js';
import { positional, refusal, type StepKind } from './step.js';

export const resizeSchema = z.strictObject({
  type: z.literal('resize'),
  width: sideSchema,
  height: sideSchema,
});

export const resize: StepKind<z.infer<typeof resizeSchema>> = {
  example: 'resize=640x480',
  fromFlag: (values) => positional('width', 'height')(values.flatMap((value) => value.split(/x/i))),
  plan({ width, height }, input) {
    if (input.bayer)
      throw refusal('resize', input, 'it would mix the colours. Put demosaic first, or use bin');
    const output = { ...input, width, height };
    return {
      output,
      async apply(raster, arena) {
        const source = await openImage(toImage(raster, arena));
        // Sharper kernels overshoot at edges, which would take samples beyond their significant bits.
        const { data } = await readSamples(
          source.resize(width, height, { fit: 'fill', kernel: 'linear' }),
          input,
        );
        return toRaster(output, data, arena);
      },
    };
  },
};
