import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import type { Status } from '#service';
import { Panel } from '../parts.js';
import { type Sample, TREND_SECONDS } from '../use-rig.js';

const HEIGHT = 150;
// A canvas knows no theme, so each colour holds on light and on dark.
const [BLUE, GREEN, VIOLET, AMBER, GREY] = ['#3b8eea', '#22a06b', '#9272e6', '#d98a0b', '#7d8896'];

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

const WHOLE_STEPS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7].flatMap((step) => [step, 2 * step, 5 * step]);
const compact = new Intl.NumberFormat('en-US', { notation: 'compact' });

function optionsFor(lines: Line[]): UPlot.Options {
  const axis = {
    stroke: GREY,
    font: '11px system-ui',
    grid: { stroke: `${GREY}30`, width: 1 },
    ticks: { show: false },
  };
  return {
    width: 0,
    height: HEIGHT,
    padding: [8, 14, 0, 0],
    cursor: { show: false },
    legend: { show: false },
    scales: {
      x: { time: false, range: [-TREND_SECONDS, 0] },
      y: { range: (_, __, max) => [0, Math.max(10, max * 1.15)] },
    },
    axes: [
      {
        ...axis,
        size: 22,
        incrs: [15, 30],
        values: (_, ticks) => ticks.map((tick) => (tick ? `${tick} s` : 'now')),
      },
      {
        ...axis,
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
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot>();
  useEffect(() => {
    const element = holder.current!;
    const made = (plot.current = new UPlot(optionsFor(lines), [], element));
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [lines]);
  useEffect(() => {
    const now = samples.at(-1)?.seconds ?? 0;
    const values = lines.map(({ read }) => samples.map(({ pipeline }) => read(pipeline)));
    plot.current?.setData([samples.map(({ seconds }) => seconds - now), ...values]);
  }, [lines, samples]);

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
