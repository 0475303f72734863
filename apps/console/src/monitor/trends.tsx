import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Status } from '#service';
import { Panel } from '../parts.js';
import { AMBER, AXIS, BLUE, GREEN, type PlotOptions, usePlot, VIOLET, WHOLE_STEPS } from '../use-plot.js';
import { type Sample, TREND_SECONDS } from '../use-rig.js';

interface Line {
  label: string;
  colour: string;
  dash?: number[];
  read: (pipeline: Status['pipeline']) => number;
}

const RATES: Line[] = [
  { label: 'out', colour: GREEN, read: ({ savedPerSecond }) => savedPerSecond },
  { label: 'in', colour: BLUE, dash: [6, 4], read: ({ offeredPerSecond }) => offeredPerSecond },
];
const BACKLOG: Line[] = [
  { label: 'pending', colour: VIOLET, read: ({ backlog }) => backlog },
  { label: 'in the spill', colour: AMBER, dash: [6, 4], read: ({ spill }) => spill.frames },
];

const compact = new Intl.NumberFormat('en-US', { notation: 'compact' });

function optionsFor(lines: Line[]): PlotOptions {
  return {
    padding: [8, 14, 0, 0],
    scales: {
      x: { time: false, range: [-TREND_SECONDS, 0] },
      y: { range: (_, __, max) => [0, Math.max(10, max * 1.15)] },
    },
    axes: [
      {
        ...AXIS,
        size: 22,
        incrs: [15, 30],
        values: (_, ticks) => ticks.map((tick) => (tick ? `${tick} s` : 'now')),
      },
      {
        ...AXIS,
        size: 38,
        space: 26,
        incrs: WHOLE_STEPS,
        values: (_, ticks) => ticks.map((tick) => compact.format(tick)),
      },
    ],
    series: [
      {},
      ...lines.map(({ colour, dash }) => ({
        stroke: colour,
        fill: dash ? undefined : `${colour}22`,
        width: 2,
        dash,
        points: { show: false },
      })),
    ],
  };
}

function Trend({ title, lines, samples }: { title: string; lines: Line[]; samples: Sample[] }): JSX.Element {
  const [plot, holder] = usePlot(() => optionsFor(lines));
  useEffect(() => {
    const now = samples.at(-1)?.seconds ?? 0;
    const values = lines.map(({ read }) => samples.map(({ pipeline }) => (pipeline ? read(pipeline) : null)));
    plot?.setData([samples.map(({ seconds }) => seconds - now), ...values]);
  }, [plot, samples]);

  const legend = lines.map(({ label, colour, dash }) => (
    <span key={label} class="key">
      <i style={{ borderTop: `2px ${dash ? 'dashed' : 'solid'} ${colour}` }} />
      {label}
    </span>
  ));
  return (
    <Panel title={title} aside={legend}>
      <div class="plot" ref={holder} role="img" aria-label={`${title} in the last minute`} />
    </Panel>
  );
}

export function Trends({ samples }: { samples: Sample[] }): JSX.Element {
  return (
    <div class="trends">
      <Trend title="Frames/s" lines={RATES} samples={samples} />
      <Trend title="Backlog" lines={BACKLOG} samples={samples} />
    </div>
  );
}
