import { mean } from '#support';

/** Processors that are busier than this fall behind at the first hiccup. */
export const TARGET_LOAD = 0.8;

/** The mean of the values above the mean: covers the slow cases without following one outlier. */
export function superiorAverage(values: readonly number[]): number {
  const average = mean(values);
  const above = values.filter((value) => value > average);
  return above.length === 0 ? average : mean(above);
}

export interface FramesInFlight {
  least: number;
  /** The figure to size by. */
  likely: number;
  most: number;
}

/** How many frames are held at once, given how long each is held and the gaps between frames. */
export function framesInFlight(holdMs: readonly number[], gapMs: readonly number[]): FramesInFlight {
  return {
    least: Math.ceil(Math.min(...holdMs) / Math.max(...gapMs)),
    likely: Math.ceil(superiorAverage(holdMs) / mean(gapMs)),
    most: Math.ceil(Math.max(...holdMs) / Math.min(...gapMs)),
  };
}
