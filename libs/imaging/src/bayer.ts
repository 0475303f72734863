import type { BayerOrder } from '#frame';
import type { ImageShape } from './image.js';

export type Point = [x: number, y: number];

/** Indexed by where the red sample lies in a 2x2 tile. */
const ORDERS: BayerOrder[] = ['RG', 'GR', 'GB', 'BG'];

export function redSite(order: BayerOrder): Point {
  const index = ORDERS.indexOf(order);
  return [index & 1, index >> 1];
}

/** The shape after a step that takes each pixel to `move(pixel)`. A mosaic's order follows its pixels. */
export function movedShape(
  input: ImageShape,
  width: number,
  height: number,
  move: (from: Point) => Point,
): ImageShape {
  if (!input.bayer) return { ...input, width, height };
  const [x, y] = move(redSite(input.bayer));
  return { ...input, width, height, bayer: ORDERS[(x & 1) + 2 * (y & 1)] };
}
