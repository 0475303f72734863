import type { Pace } from '../capture/messages.js';

/** The share of the wait for the spill in which a group should be gathered and encoded. The rest is for its way. */
const SHARE_OF_WAIT = 0.85;
/** The capture thread hears of every change. */
const LINGER_STEP_MS = 10;

export interface GroupLimits {
  keyframeEvery: number;
  /** How long a frame may stay only in memory. */
  unsafeMs: number;
  /** The nominal rate of a source that cannot wait. */
  fps: number | undefined;
}

/**
 * A video's batch starts with a key frame, which is as large as dozens of others. So it holds whole groups of
 * pictures, as far as `most` frames allow, and as far as its first frame is then saved before it would be spilled.
 */
export function paceGroups(
  usual: Pace,
  most: number,
  encodeMs: number | undefined,
  { keyframeEvery, unsafeMs, fps = 0 }: GroupLimits,
): Pace {
  const groups = Math.max(1, Math.floor(usual.batchFrames / keyframeEvery));
  // Behind a backlog the frames are spilled anyway.
  const encodingShare = usual.backlog ? 0 : Math.min(1, (fps * (encodeMs ?? Infinity)) / 1000 || 0);
  const lingerMs = (SHARE_OF_WAIT * unsafeMs) / (1 + encodingShare);
  return {
    ...usual,
    batchFrames: Math.min(most, groups * keyframeEvery),
    lingerMs: LINGER_STEP_MS * Math.round(lingerMs / LINGER_STEP_MS),
  };
}
