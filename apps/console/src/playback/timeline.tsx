import type { JSX } from 'preact';
import type { Lane, Stretch } from './lanes.js';
import type { Reel } from './reel.js';

const KEYS = {
  saved: 'saved',
  spilled: 'spilled',
  dropped: 'dropped',
  absent: 'no frame',
  mark: 'mark',
  trigger: 'trigger',
  change: 'control changed',
};
const TROUBLES = ['spilled', 'absent', 'dropped'] as const;

interface Props {
  reel: Reel;
  lanes: Lane[];
  position: number;
  seek: (position: number) => void;
}

/** As high as its share, and never too low to be seen. */
const outline = (stretches: Stretch[]): string =>
  stretches.map(([from, to, share = 1]) => `M${from} 1H${to}v${-Math.max(0.12, share)}H${from}z`).join('');

/** A lane for each camera, with the cues above. It is also the slider that picks a position. */
export function Timeline({ reel: { length, cues, unit }, lanes, position, seek }: Props): JSX.Element {
  const at = (place: number): string => `${(100 * (Math.min(place, length - 1) + 0.5)) / length}%`;
  const kinds = new Set<keyof typeof KEYS>([
    'saved',
    ...TROUBLES.filter((kind) => lanes.some((lane) => lane[kind].length > 0)),
    ...cues.map(({ kind }) => kind),
  ]);
  return (
    <div class={`timeline ${lanes.length > 1 ? 'several' : ''}`}>
      {lanes.length > 1 && (
        <div class="lane-names">
          {lanes.map(({ name }) => (
            <span key={name}>{name}</span>
          ))}
        </div>
      )}
      <div class="lanes">
        {lanes.map((lane) => (
          <svg
            key={lane.name}
            viewBox={`0 0 ${length} 1`}
            preserveAspectRatio="none"
            role="img"
            aria-label={`Timeline of ${lane.name}`}
          >
            {TROUBLES.map(
              (kind) => lane[kind].length > 0 && <path key={kind} class={kind} d={outline(lane[kind])} />,
            )}
          </svg>
        ))}
        {cues.map((cue, order) => (
          <i key={order} class={`cue ${cue.kind}`} style={{ left: at(cue.position) }} />
        ))}
        <input
          type="range"
          aria-label={unit}
          data-shortcuts
          min="0"
          max={length - 1}
          value={position}
          onInput={(event) => seek(event.currentTarget.valueAsNumber)}
        />
        <i class="playhead" style={{ left: at(position) }} />
      </div>
      <div class="keys">
        {[...kinds].map((kind) => (
          <span key={kind} class="key">
            <i class={`swatch ${kind}`} />
            {KEYS[kind]}
          </span>
        ))}
      </div>
    </div>
  );
}
