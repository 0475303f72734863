import type { JSX } from 'preact';
import { Entry, useDraft } from './entry.js';
import { clamp, tidy } from './numbers.js';

const NOTCHES = 200;

interface Props {
  label: string;
  value: number;
  min?: number;
  max?: number;
  unit?: string;
  /** For a range of many decades. */
  logarithmic?: boolean;
  /** Commits while the slider moves, and not only where it is let go. */
  continuous?: boolean;
  /** The dial shows `value` again once this has settled. */
  commit: (value: number) => unknown;
}

interface Scale {
  slider: { min: number; max: number; step: number };
  toSlider: (value: number) => number;
  toValue: (position: number) => number;
}

function scaleOf({ min, max, value, logarithmic }: Props): Scale | undefined {
  if (min === undefined || max === undefined || !(min < max)) return undefined;
  if (logarithmic && min > 0) {
    return {
      slider: { min: 0, max: NOTCHES, step: 1 },
      toSlider: (at) => Math.round((NOTCHES * Math.log(at / min)) / Math.log(max / min)),
      toValue: (position) =>
        clamp(Number((min * (max / min) ** (position / NOTCHES)).toPrecision(3)), min, max),
    };
  }
  const isWhole = [min, max, value].every(Number.isInteger) && max - min > 1;
  return {
    slider: { min, max, step: isWhole ? 1 : (max - min) / NOTCHES },
    toSlider: (at) => at,
    toValue: (position) => clamp(tidy(position), min, max),
  };
}

/** A number to type, with a slider where its range is known. */
export function Dial(props: Props): JSX.Element {
  const { label, value, unit, continuous, commit } = props;
  const draft = useDraft(String(tidy(value)), (text) => text !== '' && commit(Number(text)));
  const scale = scaleOf(props);
  return (
    <div class="dial">
      <label>
        <span>{label}</span>
        <Entry type="number" step="any" aria-label={label} draft={draft} />
        {unit !== undefined && <small>{unit}</small>}
      </label>
      {scale && (
        <input
          type="range"
          aria-label={`${label} slider`}
          aria-valuetext={`${draft.text} ${unit ?? ''}`}
          {...scale.slider}
          value={scale.toSlider(Number(draft.text))}
          onInput={(event) => {
            const wanted = scale.toValue(event.currentTarget.valueAsNumber);
            draft.edit(String(wanted));
            if (continuous) commit(wanted);
          }}
          onChange={(event) => void draft.settle(String(scale.toValue(event.currentTarget.valueAsNumber)))}
        />
      )}
    </div>
  );
}
