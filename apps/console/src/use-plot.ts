import type { RefObject } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import UPlot from 'uplot';

// A canvas knows no theme, so each colour holds on light and on dark.
export const [BLUE, GREEN, VIOLET, AMBER, GREY] = ['#3b8eea', '#22a06b', '#9272e6', '#d98a0b', '#7d8896'];

export const AXIS: UPlot.Axis = {
  stroke: GREY,
  font: '11px system-ui',
  grid: { stroke: `${GREY}30`, width: 1 },
  ticks: { show: false },
};
export const WHOLE_STEPS = Array.from({ length: 10 }, (_, power) =>
  [1, 2, 5].map((step) => step * 10 ** power),
).flat();

export type PlotOptions = Omit<UPlot.Options, 'width' | 'height'>;

/** A plot that fills the element that is given the ref. Its options are read once. */
export function usePlot(options: () => PlotOptions): [UPlot | undefined, RefObject<HTMLDivElement>] {
  const holder = useRef<HTMLDivElement>(null);
  const [plot, setPlot] = useState<UPlot>();
  useEffect(() => {
    const element = holder.current!;
    const size = (): { width: number; height: number } => ({
      width: element.clientWidth,
      height: element.clientHeight,
    });
    const made = new UPlot(
      { ...size(), cursor: { show: false }, legend: { show: false }, ...options() },
      [],
      element,
    );
    const observer = new ResizeObserver(() => made.setSize(size()));
    observer.observe(element);
    setPlot(made);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, []);
  return [plot, holder];
}
