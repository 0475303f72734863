import { BAYER_ORDERS, redSite } from '#frame';
import type { ImageShape } from './image.js';

export type Point = [x: number, y: number];

/** The shape after a step that takes each pixel to `move(pixel)`. A mosaic's order follows its pixels. */
export function movedShape(
  input: ImageShape,
  width: number,
  height: number,
  move: (from: Point) => Point,
): ImageShape {
  if (!input.bayer) return { ...input, width, height };
  const [x, y] = move(redSite(input.bayer));
  return { ...input, width, height, bayer: BAYER_ORDERS[(x & 1) + 2 * (y & 1)] };
}
