import type { JSX } from 'preact';
import type { Status } from '#service';
import { formatBytes, formatCount, plural } from '#units';
import { Panel } from '../parts.js';

const NEARLY_FULL = 0.9;

interface StageProps {
  name: string;
  value: string;
  note: string;
  /** The share that is full, for a stage that holds something. */
  full?: number;
  /** A full queue only means that the processors are busy. */
  mayFill?: boolean;
  isBottleneck?: boolean;
}

function Stage({ name, value, note, full, mayFill, isBottleneck }: StageProps): JSX.Element {
  const percent = Math.min(100, 100 * (full ?? 0));
  const isTight = !mayFill && (full ?? 0) >= NEARLY_FULL;
  return (
    <li class={`stage ${name.toLowerCase()} ${isBottleneck ? 'bottleneck' : ''}`}>
      <h3>{name}</h3>
      <b>{value}</b>
      <small>{note}</small>
      {full !== undefined && (
        <div
          class={`gauge ${isTight ? 'tight' : ''}`}
          role="meter"
          aria-label={`${name}, percent full`}
          aria-valuenow={Math.round(percent)}
        >
          <i style={{ width: `${percent}%` }} />
        </div>
      )}
      {isBottleneck && <em>bottleneck</em>}
    </li>
  );
}

const share = (part: number, all: number): number => (all > 0 ? part / all : 0);

/** The frames' way from the source to the sink, with the spill as a siding below the pool. */
export function PipelinePanel({ status }: { status: Status }): JSX.Element {
  const { pool, spill, queue, disk, offeredPerSecond, savedPerSecond, savedBytesPerSecond } = status.pipeline;
  const { bottleneck } = status.verdict;
  return (
    <Panel title="Pipeline" aside={<span class="quiet subtitle">into {status.output}</span>}>
      <ol class={`pipeline ${offeredPerSecond + savedPerSecond > 0 ? 'flowing' : ''}`}>
        <Stage
          name="Source"
          value={offeredPerSecond.toFixed(1)}
          note="frames/s in"
          isBottleneck={bottleneck === 'source'}
        />
        <Stage
          name="Pool"
          value={formatCount(pool.frames)}
          note={pool.capacity ? `of ${plural(pool.capacity, 'frame')}` : 'not in use'}
          full={pool.fullest}
        />
        <Stage
          name="Spill"
          value={plural(spill.frames, 'frame')}
          note={
            spill.limitBytes
              ? `${formatBytes(spill.bytes)} of ${formatBytes(spill.limitBytes)}`
              : 'off, or no room'
          }
          full={share(spill.bytes, spill.limitBytes)}
        />
        <Stage
          name="Queue"
          value={formatCount(queue.jobs)}
          note={queue.window ? `of ${plural(queue.window, 'job')}` : 'jobs'}
          full={share(queue.jobs, queue.window)}
          mayFill
          isBottleneck={bottleneck === 'redis'}
        />
        <Stage
          name="Processors"
          value={savedPerSecond.toFixed(1)}
          note="frames/s out"
          isBottleneck={bottleneck === 'processors'}
        />
        <Stage
          name="Sink"
          value={`${formatBytes(savedBytesPerSecond)}/s`}
          note={disk ? `${formatBytes(disk.freeBytes)} free` : 'size unknown'}
          full={disk && 1 - share(disk.freeBytes, disk.totalBytes)}
          isBottleneck={bottleneck === 'sink'}
        />
      </ol>
    </Panel>
  );
}
