import type { JSX } from 'preact';
import { useEffect, useMemo } from 'preact/hooks';
import { formatCount } from '#units';
import type { Picture } from './api.js';
import type { Loaded } from './use-loaded.js';

/** By the square root, so that a few saturated pixels still show. */
function Histogram({ histogram, bits }: Picture): JSX.Element {
  const tallest = Math.max(1, ...histogram);
  const outline = histogram.map((count) => `V${1 - Math.sqrt(count / tallest)}h1`).join('');
  return (
    <div class="histogram">
      <svg viewBox={`0 0 ${histogram.length} 1`} preserveAspectRatio="none" role="img" aria-label="Histogram">
        <path d={`M0 1${outline}V1z`} />
      </svg>
      <span>0</span>
      <span>{formatCount(2 ** bits - 1)}</span>
    </div>
  );
}

/** A frame with its histogram, or the reason why there is none. */
export function Viewer({
  picture,
  label,
}: {
  picture: Loaded<Picture | undefined>;
  label: string;
}): JSX.Element {
  const { value, error, settled } = picture;
  const url = useMemo(() => value && URL.createObjectURL(value.jpeg), [value]);
  // Later, since the browser may not have read the last picture yet.
  useEffect(() => () => url && setTimeout(() => URL.revokeObjectURL(url), 1000), [url]);
  return (
    <div class="viewer">
      {value ? (
        <>
          <img src={url} alt={label} />
          <Histogram {...value} />
        </>
      ) : (
        <p class={error && 'failure'}>
          {error ?? (settled ? 'No frame to show now.' : 'Waiting for a frame…')}
        </p>
      )}
    </div>
  );
}
