import type { JSX } from 'preact';
import type { Timeline } from '#recording';

interface Props {
  timeline: Timeline;
  triggerIndex: number | undefined;
  index: number;
  choose: (index: number) => void;
}

/** Where frames were spilled or dropped. It is also the slider that picks one. */
export function Strip({ timeline, triggerIndex, index, choose }: Props): JSX.Element {
  const { frames, framesPerBucket } = timeline;
  // One frame marks its whole bucket, so that a single drop in a long session still shows.
  const marks = (counts: number[]): string =>
    counts
      .map((count, bucket) =>
        count ? `M${bucket * framesPerBucket} 0h${framesPerBucket}v1h-${framesPerBucket}z` : '',
      )
      .join('');
  return (
    <>
      <div class="strip">
        <svg viewBox={`0 0 ${frames} 1`} preserveAspectRatio="none" aria-hidden="true">
          <path class="spilled" d={marks(timeline.spilled)} />
          <path class="dropped" d={marks(timeline.dropped)} />
          {triggerIndex !== undefined && <path class="trigger" d={`M${triggerIndex} 0v1`} />}
        </svg>
        <input
          type="range"
          aria-label="Frame"
          min="0"
          max={frames - 1}
          value={index}
          onInput={(event) => choose(event.currentTarget.valueAsNumber)}
        />
      </div>
      <div class="keys">
        {['saved', 'spilled', 'dropped', ...(triggerIndex === undefined ? [] : ['trigger'])].map((kind) => (
          <span key={kind} class="key">
            <i class={`swatch ${kind}`} />
            {kind}
          </span>
        ))}
      </div>
    </>
  );
}
