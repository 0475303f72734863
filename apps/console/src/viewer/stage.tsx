import type { JSX, RefCallback } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Region } from '#imaging';
import {
  boxOf,
  FIT,
  type Look,
  type Point,
  projectionOf,
  regionBetween,
  regionOf,
  type Size,
} from './look.js';
import { type Outline, Outlines } from './outlines.js';
import { type Sight, Viewer } from './viewer.js';

const KEY_STEP = 80;
/** A shorter drag, in pixels of the page, is a slip of the finger. */
const LEAST_DRAG = 4;
const DIRECTIONS: Record<string, [number, number] | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

interface Props {
  sight: Sight;
  label: string;
  frame: Size;
  look: Look;
  setLook: (look: Look) => void;
  /** Both from `useSize`, since the caller's request depends on the size. */
  size: Size;
  measure: RefCallback<HTMLElement>;
  outlines?: Outline[];
  /** While this is given, dragging draws a region. */
  draw?: (region: Region) => void;
}

const percent = (part: number, all: number): string => `${(100 * part) / all}%`;

/** Where in the frame the stage is. */
function Locator({ frame, region }: { frame: Size; region: Region }): JSX.Element {
  const box = {
    left: percent(region.x, frame.width),
    top: percent(region.y, frame.height),
    width: percent(region.width, frame.width),
    height: percent(region.height, frame.height),
  };
  return (
    <div
      class="locator"
      role="img"
      aria-label={`From pixel ${region.x}, ${region.y}`}
      style={{ aspectRatio: `${frame.width} / ${frame.height}` }}
    >
      <i style={box} />
    </div>
  );
}

/** The large picture. A tap zooms in on that point, and dragging or the arrow keys move around. */
export function Stage({
  sight,
  label,
  frame,
  look,
  setLook,
  size,
  measure,
  outlines = [],
  draw,
}: Props): JSX.Element {
  const { zoom } = look;
  const region = regionOf(look, frame, size);
  const middle = { x: region.x + region.width / 2, y: region.y + region.height / 2 };
  const projection = projectionOf(look, frame, size);
  const { scale } = projection;
  const grip = useRef<Point>();
  /** Where the region that is being drawn began. It stays until the next press, so that its click does not zoom. */
  const corner = useRef<Point>();
  const [sketch, setSketch] = useState<Region>();

  const pointOf = (event: JSX.TargetedMouseEvent<HTMLElement>): Point => {
    const { left, top } = event.currentTarget.getBoundingClientRect();
    return {
      x: (event.clientX - left - projection.left) / scale,
      y: (event.clientY - top - projection.top) / scale,
    };
  };
  const sketchTo = (event: JSX.TargetedPointerEvent<HTMLElement>): Region | undefined => {
    const [from, to] = [corner.current, pointOf(event)];
    if (!from || !event.isPrimary || !event.currentTarget.hasPointerCapture(event.pointerId))
      return undefined;
    const isSlip = Math.hypot(to.x - from.x, to.y - from.y) * scale < LEAST_DRAG;
    return isSlip ? undefined : regionBetween(from, to, frame);
  };
  const zoomIn = (event: JSX.TargetedMouseEvent<HTMLElement>): void => {
    if (!corner.current) setLook({ ...look, zoom: scale < 1 ? 1 : 4, centre: pointOf(event) });
  };
  const take = (event: JSX.TargetedPointerEvent<HTMLElement>): void => {
    if (!event.isPrimary) return;
    corner.current = draw && pointOf(event);
    if (!draw && zoom === FIT) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    if (!draw) grip.current = { x: middle.x + event.clientX / zoom, y: middle.y + event.clientY / zoom };
  };
  const drag = (event: JSX.TargetedPointerEvent<HTMLElement>): void => {
    const { clientX, clientY, isPrimary } = event;
    if (draw) setSketch(sketchTo(event));
    if (!grip.current || !isPrimary || zoom === FIT) return;
    setLook({ ...look, centre: { x: grip.current.x - clientX / zoom, y: grip.current.y - clientY / zoom } });
  };
  const finish = (event: JSX.TargetedPointerEvent<HTMLElement>): void => {
    const drawn = sketchTo(event);
    if (drawn) draw?.(drawn);
  };
  const letGo = (): void => {
    grip.current = undefined;
    setSketch(undefined);
  };
  const nudge = (event: KeyboardEvent): void => {
    const direction = DIRECTIONS[event.key];
    if (!direction || zoom === FIT) return;
    event.preventDefault();
    const [x, y] = direction.map((sign) => (sign * KEY_STEP) / zoom) as [number, number];
    setLook({ ...look, centre: { x: middle.x + x, y: middle.y + y } });
  };

  return (
    <div
      ref={measure}
      class={`screen ${zoom === FIT ? '' : 'zoomed'} ${draw ? 'drawing' : ''}`}
      role="group"
      aria-label="Picture. When it is zoomed, the arrow keys move it"
      tabIndex={0}
      onClick={zoom === FIT ? zoomIn : undefined}
      onPointerDown={take}
      onPointerMove={drag}
      onPointerUp={finish}
      onLostPointerCapture={letGo}
      onKeyDown={nudge}
    >
      <Viewer
        sight={sight}
        label={label}
        // A picture lies where its own region belongs, so that it follows the finger until the next one comes.
        placement={zoom === FIT || !sight.picture ? undefined : boxOf(sight.picture.region, projection)}
      >
        <Outlines outlines={sketch ? [...outlines, sketch] : outlines} on={projection} />
        {zoom !== FIT && <Locator frame={frame} region={region} />}
      </Viewer>
    </div>
  );
}
