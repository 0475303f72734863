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

/** How long a frame stays in the pool, and by default in memory alone, which is about what a power cut costs. */
export const USUAL_WAIT_MS = 1000;
/** The share of that wait in which a group of pictures should be gathered and encoded. The rest is for its way. */
const SHARE_OF_WAIT = 0.85;

/** How long a video's batch may take to fill, so that its first frame is saved before it would be spilled. */
export function gatheringMs(spillAfterMs = USUAL_WAIT_MS, fps = 0, encodeMs = 0): number {
  const encodingShare = fps > 0 ? Math.min(1, (fps * encodeMs) / 1000) : 0;
  return (SHARE_OF_WAIT * spillAfterMs) / (1 + encodingShare);
}

/** The frames that a source gives in that time. */
export function framesGathered(spillAfterMs: number | undefined, fps: number, encodeMs = 0): number {
  return 1 + Math.floor((fps * gatheringMs(spillAfterMs, fps, encodeMs)) / 1000);
}
