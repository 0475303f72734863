import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Region } from '#imaging';
import { Entry, useDraft } from '../entry.js';
import { Action, Alert, Section } from '../parts.js';
import type { Size } from '../viewer/look.js';
import type { NamedRegion } from './regions.js';

const SIDES = ['x', 'y', 'width', 'height'] as const;

function faultOf(region: NamedRegion, others: NamedRegion[], frame: Size): string | undefined {
  const { name, x, y, width, height } = region;
  if (!/^\w[\w-]{0,63}$/.test(name)) return 'A name has up to 64 of a-z, A-Z, 0-9, "_" and "-".';
  if (others.some((other) => other.name === name)) return `Another region is named "${name}".`;
  if (!SIDES.every((side) => Number.isInteger(region[side])) || Math.min(x, y, width - 1, height - 1) < 0)
    return 'A region takes whole numbers from 0, and has at least one pixel.';
  if (x + width > frame.width || y + height > frame.height)
    return `"${name}" would reach outside the picture, which has ${frame.width}×${frame.height} pixels.`;
  return undefined;
}

interface CellProps {
  region: NamedRegion;
  part: keyof NamedRegion;
  change: (region: NamedRegion) => void;
}

function Cell({ region, part, change }: CellProps): JSX.Element {
  const isName = part === 'name';
  const draft = useDraft(String(region[part]), (text) =>
    change({ ...region, [part]: isName ? text.trim() : parseFloat(text) }),
  );
  return (
    <label class={`field ${part}`}>
      {!isName && part}
      <Entry
        type={isName ? 'text' : 'number'}
        aria-label={`${part} of ${region.name}`}
        autocapitalize="off"
        draft={draft}
      />
    </label>
  );
}

interface Props {
  regions: NamedRegion[];
  setRegions: (regions: NamedRegion[]) => void;
  add: (region: Region) => void;
  frame: Size;
  isDrawing: boolean;
  setDrawing: (isDrawing: boolean) => void;
}

/** The regions of one camera, to name, adjust and remove. */
export function RegionTools({ regions, setRegions, add, frame, isDrawing, setDrawing }: Props): JSX.Element {
  const [fault, setFault] = useState<string>();
  const replace = (old: NamedRegion, region?: NamedRegion): void => {
    const others = regions.filter((other) => other !== old);
    const found = region && faultOf(region, others, frame);
    setFault(found);
    if (!found) setRegions(region ? regions.map((other) => (other === old ? region : other)) : others);
  };
  return (
    <Section title="Measure">
      {regions.map((region, order) => {
        const cell = (part: keyof NamedRegion): JSX.Element => (
          <Cell key={part} region={region} part={part} change={(changed) => replace(region, changed)} />
        );
        return (
          <div key={order} class="region">
            {cell('name')}
            <button aria-label={`Remove ${region.name}`} onClick={() => replace(region)}>
              Remove
            </button>
            {SIDES.map(cell)}
          </div>
        );
      })}
      <Alert text={fault} />
      <div class="buttons">
        <Action label={isDrawing ? 'Cancel' : 'Draw a region'} run={() => setDrawing(!isDrawing)} />
        {isDrawing && (
          <Action
            label="Whole picture"
            run={() => add({ x: 0, y: 0, width: frame.width, height: frame.height })}
          />
        )}
      </div>
      {(isDrawing || regions.length > 0) && (
        <p class="quiet">
          {isDrawing ? 'Drag across the picture.' : 'The next recording measures these in every frame.'}
        </p>
      )}
    </Section>
  );
}
