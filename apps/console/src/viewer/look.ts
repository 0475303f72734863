import type { Contrast, Region } from '#imaging';
import { clamp } from '../numbers.js';

/** The most that the server draws. */
const MAX_SIDE = 1600;
/** The sizes that a whole frame is asked for in. They are few, so that viewers share pictures. */
const SIDES = [640, 960, 1280];

export const FIT = 0;
export const ZOOMS = [FIT, 1, 2, 4];

export interface Size {
  width: number;
  height: number;
}

export interface Point {
  x: number;
  y: number;
}

/** How a person has chosen to see a camera. It never changes what is recorded. */
export interface Look {
  /** Pixels of the page for each of the frame. */
  zoom: number;
  /** The point of the frame in the middle of the stage. Default: the frame's own middle. */
  centre?: Point;
  contrast?: Contrast;
  saturated?: boolean;
}

export const PLAIN: Look = { zoom: FIT };

/** The part of the frame that the stage has room for. */
export function regionOf({ zoom, centre }: Look, frame: Size, stage: Size): Region {
  const length = (room: number, all: number): number =>
    zoom === FIT ? all : clamp(Math.ceil(room / zoom), 1, Math.min(all, MAX_SIDE));
  const start = (middle: number, part: number, all: number): number =>
    clamp(Math.round(middle - part / 2), 0, all - part);
  const width = length(stage.width, frame.width);
  const height = length(stage.height, frame.height);
  const { x, y } = centre ?? { x: frame.width / 2, y: frame.height / 2 };
  return { x: start(x, width, frame.width), y: start(y, height, frame.height), width, height };
}

/** Where the frame's corner lies on the stage, and the page's pixels for each of the frame. */
export interface Projection {
  left: number;
  top: number;
  scale: number;
}

export function projectionOf(look: Look, frame: Size, stage: Size): Projection {
  const { x, y, width, height } = regionOf(look, frame, stage);
  const scale = look.zoom === FIT ? Math.min(stage.width / width, stage.height / height) : look.zoom;
  return {
    left: Math.round(stage.width / 2 - (x + width / 2) * scale),
    top: Math.round(stage.height / 2 - (y + height / 2) * scale),
    scale,
  };
}

/** Where a part of the frame lies on the stage. */
export function boxOf(
  { x, y, width, height }: Region,
  { left, top, scale }: Projection,
): Record<string, number> {
  return { left: left + x * scale, top: top + y * scale, width: width * scale, height: height * scale };
}

/** The pixels that a rectangle between two points of the frame touches. Undefined where it is beside the frame. */
export function regionBetween(a: Point, b: Point, frame: Size): Region | undefined {
  const cover = (one: number, other: number, all: number): [start: number, length: number] => {
    const start = clamp(Math.floor(Math.min(one, other)), 0, all);
    return [start, clamp(Math.floor(Math.max(one, other)) + 1, 0, all) - start];
  };
  const [x, width] = cover(a.x, b.x, frame.width);
  const [y, height] = cover(a.y, b.y, frame.height);
  return width > 0 && height > 0 ? { x, y, width, height } : undefined;
}

/** The query of a preview. */
export function queryOf(look: Look, stage: Size, frame?: Size): string {
  const { zoom, contrast, saturated } = look;
  const query = new URLSearchParams();
  if (zoom !== FIT && frame) {
    const { x, y, width, height } = regionOf(look, frame, stage);
    query.set('region', [x, y, width, height].join());
    query.set('side', String(MAX_SIDE));
  } else {
    query.set('side', String(SIDES.find((side) => side >= stage.width) ?? SIDES.at(-1)));
  }
  if (contrast) query.set('contrast', String(contrast));
  if (saturated) query.set('saturated', 'true');
  return query.toString();
}
