import { movedShape, type Point } from '../bayer.js';
import { allocRaster, type ImageShape, pixelBytes } from '../image.js';
import type { Stage } from './step.js';

interface Orientation {
  mirrorX?: boolean;
  mirrorY?: boolean;
  /** Exchanges rows and columns, after any mirroring. */
  transpose?: boolean;
}

/** Every flip and rotation is one copy, reading the input in another order. */
export function reorient(input: ImageShape, { mirrorX, mirrorY, transpose }: Orientation): Stage {
  const turn = ([x, y]: Point): Point => (transpose ? [y, x] : [x, y]);
  const mirror = ([x, y]: Point): Point => [
    mirrorX ? input.width - 1 - x : x,
    mirrorY ? input.height - 1 - y : y,
  ];
  const output = movedShape(input, ...turn([input.width, input.height]), (from) => turn(mirror(from)));
  const size = pixelBytes(input);
  const [firstX, firstY] = mirror([0, 0]);
  return {
    output,
    apply({ bytes, stride }, arena) {
      const result = allocRaster(output, arena);
      const first = bytes.byteOffset + firstY * stride + firstX * size;
      const steps = turn([mirrorX ? -size : size, mirrorY ? -stride : stride]);
      arena.kernels.gather(first, ...steps, output.width, output.height, size, result.bytes.byteOffset);
      return result;
    },
  };
}
