import type { JSX } from 'preact';
import type { Region } from '#imaging';
import { boxOf, type Projection } from './look.js';

export type Outline = Region & { name?: string };

/** Regions of the frame, over its picture. */
export function Outlines({ outlines, on }: { outlines: Outline[]; on: Projection }): JSX.Element {
  return (
    <>
      {outlines.map((outline, order) => (
        <div key={order} class="outline" style={boxOf(outline, on)}>
          {outline.name !== undefined && <span>{outline.name}</span>}
        </div>
      ))}
    </>
  );
}
