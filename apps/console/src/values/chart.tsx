import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type UPlot from 'uplot';
import { formatCount } from '#units';
import { clamp, formatValue } from '../numbers.js';
import { AMBER, AXIS, BLUE, type PlotOptions, usePlot, WHOLE_STEPS } from '../use-plot.js';
import type { Curve } from './curve.js';

/** Left, for the values' labels, and right. The frames lie evenly between them. */
const MARGIN = { left: 76, right: 24 };

/** A line needs two points, so one between gaps is drawn as a dot. */
function lonePoints({ data }: UPlot, series: number): number[] {
  const heights = Array.from(data[series] ?? []);
  const isGap = (at: number): boolean => typeof heights[at] !== 'number';
  return [...heights.keys()].filter((at) => !isGap(at) && isGap(at - 1) && isGap(at + 1));
}

function options(): PlotOptions {
  const line: UPlot.Series = {
    stroke: BLUE,
    width: 1.5,
    points: { show: false, filter: lonePoints, size: 4, fill: BLUE },
  };
  const flag: UPlot.Series = {
    stroke: AMBER,
    paths: () => null,
    points: { show: true, size: 6, fill: AMBER },
  };
  return {
    padding: [4, MARGIN.right, 0, 0],
    scales: { x: { time: false, auto: false }, y: { range: [-0.15, 1.15] } },
    axes: [
      { ...AXIS, size: 22, space: 80, incrs: WHOLE_STEPS, values: (_, ticks) => ticks.map(formatCount) },
      { ...AXIS, size: MARGIN.left, splits: [0, 0.5, 1], values: [] },
    ],
    series: [{}, line, line, flag, flag],
    bands: [{ series: [1, 2], fill: `${BLUE}90` }],
  };
}

interface Props {
  label: string;
  curve?: Curve;
  /** The first frame, and the one after the last. */
  range: [from: number, to: number];
  /** The frame that is shown. */
  index?: number;
  pick: (index: number) => void;
}

export function Chart({ label, curve, range: [from, to], index, pick }: Props): JSX.Element {
  const [plot, holder] = usePlot(options);
  const [least, greatest] = curve?.span ?? [];
  useEffect(() => {
    if (!plot) return;
    const { frames = [], highs = [], lows = [], above = [], below = [] } = curve ?? {};
    // Beyond the finite numbers, lest they be taken for the greatest or the least.
    const flags = [above.map((at) => at && 1.1), below.map((at) => (at === null ? at : -0.1))];
    plot.batch(() => {
      plot.setData([frames, highs, lows, ...flags], false);
      plot.setScale('x', { min: from - 0.5, max: to - 0.5 });
    });
  }, [plot, curve, from, to]);

  const click = ({ currentTarget, clientX }: JSX.TargetedMouseEvent<HTMLElement>): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    pick(clamp(Math.floor(from + ((clientX - left) / width) * (to - from)), from, to - 1));
  };
  const levels = least === undefined ? [] : [...new Set([greatest!, least])].map(formatValue);
  const said = levels.length > 0 ? levels.toReversed().join(' to ') : 'no finite number';
  return (
    <div class="chart">
      <div class="plot" ref={holder} />
      <div class="levels" style={{ width: MARGIN.left }}>
        {levels.map((level, order) => (
          <span key={order}>{level}</span>
        ))}
      </div>
      <div
        class="frames"
        style={MARGIN}
        role="img"
        aria-label={curve && `${label} in frames ${formatCount(from)} to ${formatCount(to - 1)}: ${said}`}
        onClick={click}
      >
        {curve && levels.length === 0 && <p class="empty">These frames have no finite number.</p>}
        {index !== undefined && index >= from && index < to && (
          <i class="playhead" style={{ left: `${(100 * (index + 0.5 - from)) / (to - from)}%` }} />
        )}
      </div>
    </div>
  );
}
