import type { SessionRecord } from '#recording';

/** Beyond this share of its buffers, a pool may have been turning frames away. */
const CROWDED = 0.75;

/** Opens the one doubt that leaves the number of offered frames certain. */
const MAY_BE_KEPT = 'Frames count as lost in the crash.';

/** Who can tell how many frames a session offered. */
export interface Witnesses {
  /** The journal or session.json says where capture ended. */
  sawEnd: boolean;
  hasStateFolder: boolean;
  /** Where it is left, the machine has not been restarted, so no write was lost. */
  pool: { frames: number; capacity: number } | undefined;
}

export function knowsOffered({ sawEnd, hasStateFolder, pool }: Witnesses): boolean {
  if (sawEnd || !pool) return sawEnd;
  // The newest frames are in the pool. If it has none, they are in the sink, or in a spill that is not at hand.
  return pool.frames <= CROWDED * pool.capacity && (hasStateFolder || pool.frames > 0);
}

export function doubtsItsCount({ doubts = [] }: SessionRecord): boolean {
  return doubts.some((doubt) => !doubt.startsWith(MAY_BE_KEPT));
}

/** What a recovery cannot know, in words. `lacksFrames` where it has found no trace of some that were offered. */
export function findDoubts(
  witnesses: Witnesses,
  { recordedOn, continuedIn }: Pick<SessionRecord, 'recordedOn' | 'continuedIn'>,
  lacksFrames = false,
): string[] {
  if (continuedIn !== undefined)
    return [
      `The frames that were pending went into a copy of this folder, ${continuedIn}, which was recovered first.`,
    ];
  const isCounted = knowsOffered(witnesses);
  if (isCounted && (witnesses.hasStateFolder || !lacksFrames)) return [];
  if (witnesses.hasStateFolder)
    return [
      'What was in memory at the crash is gone, so frames of its last moments may be lost and not counted.',
    ];
  const where = recordedOn ? ` (${recordedOn.stateDir} on ${recordedOn.host})` : '';
  return [
    `${isCounted ? MAY_BE_KEPT : 'More frames may have been offered than are counted.'} ` +
      `The session's state folder${where} may hold them. ` +
      'To add them, run framewell recover on this folder with that --state-dir. ' +
      'If a copy of this folder was recovered with it first, they are in that copy.',
  ];
}
