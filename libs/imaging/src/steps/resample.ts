import { allocRaster, type ImageShape } from '../image.js';
import { OVERRUN_BYTES } from '../kernels.js';
import type { Stage } from './step.js';

/** For each row or column of the result, the source's that it is made of. See ../../assembly/resample.ts. */
export interface Windows {
  taps: number;
  table: Uint8Array;
}

/** `windowOf` gives the first source index and the `taps` weights for each index below `count`. */
export function makeWindows(
  count: number,
  taps: number,
  windowOf: (index: number) => [first: number, weights: number[]],
): Windows {
  const floats = new Float32Array(count * (taps + 1));
  const integers = new Uint32Array(floats.buffer);
  for (let index = 0; index < count; index++) {
    const [first, weights] = windowOf(index);
    integers[index * (taps + 1)] = first;
    floats.set(weights, index * (taps + 1) + 1);
  }
  return { taps, table: new Uint8Array(floats.buffer) };
}

/** Each output sample is a weighted sum over `divisor`. Whole weights give exact sums up to 2^24. */
export function resample(output: ImageShape, columns: Windows, rows: Windows, divisor = 1): Stage {
  return {
    output,
    apply({ shape, bytes, stride }, arena) {
      const place = ({ table }: Windows): number => {
        const copy = arena.alloc(table.length);
        copy.set(table);
        return copy.byteOffset;
      };
      const { kernels } = arena;
      const { width, height, channels } = output;
      const [across, down] = [place(columns), place(rows)];
      const samples = shape.width * channels;
      const sums = arena.alloc(4 * samples + OVERRUN_BYTES).byteOffset;
      const result = allocRaster(output, arena);
      for (let y = 0; y < height; y++) {
        const window = down + 4 * y * (rows.taps + 1);
        const out = result.bytes.byteOffset + y * result.stride;
        kernels.sumRows(bytes.byteOffset, stride, samples, shape.bits > 8, window, rows.taps, sums);
        kernels.sumColumns(sums, channels, across, columns.taps, width, divisor, output.bits > 8, out);
      }
      return result;
    },
  };
}
