import { framesGathered, gatheringMs } from '#pool';
import { plural } from '#support';
import type { Pace } from '../capture/messages.js';

/** The capture thread hears of every change. */
const LINGER_STEP_MS = 10;
/** Groups that are shorter than this share of what was asked for make a video clearly larger. */
const NOTEWORTHY_SHARE = 0.8;

export interface GroupLimits {
  keyframeEvery: number;
  spillAfterMs: number | undefined;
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
  { keyframeEvery, spillAfterMs, fps }: GroupLimits,
): Pace {
  const groups = Math.max(1, Math.floor(usual.batchFrames / keyframeEvery));
  // Behind a backlog the frames are spilled anyway.
  const lingerMs = gatheringMs(spillAfterMs, fps, usual.backlog ? 0 : (encodeMs ?? Infinity));
  return {
    ...usual,
    batchFrames: Math.min(most, groups * keyframeEvery),
    lingerMs: LINGER_STEP_MS * Math.floor(lingerMs / LINGER_STEP_MS),
  };
}

/** Tells where groups are bound to be shorter than `keyframeEvery`. */
export function noteOnGroups(
  most: number,
  { keyframeEvery, spillAfterMs, fps }: GroupLimits,
): string | undefined {
  const byTime = fps ? framesGathered(spillAfterMs, fps) : Infinity;
  const frames = Math.min(most, byTime);
  if (frames >= NOTEWORTHY_SHARE * keyframeEvery) return undefined;
  const cause =
    byTime < most
      ? 'no frame waits for longer than --spill-after'
      : 'a group must fit in memory as one batch';
  return `Groups of pictures have at most ${plural(frames, 'frame')}, and not ${keyframeEvery}, since ${cause}. That makes the video larger.`;
}
