import type { LedgerLine } from '#recording';
import type { Stretch } from './lanes.js';

/** May give fewer lines than it is asked for. */
export type ReadLines = (from: number, limit: number) => Promise<Pick<LedgerLine, 'index' | 'status'>[]>;

/** The first frame of each run of drops that begins in the stretch. */
async function dropsIn([from, to]: Stretch, read: ReadLines): Promise<number[]> {
  const starts = [];
  let wasDropped = false;
  for (let next = Math.max(0, from - 1); next < to;) {
    const lines = await read(next, to - next);
    if (lines.length === 0) break;
    for (const { index, status } of lines) {
      if (status === 'dropped' && !wasDropped && index >= from) starts.push(index);
      wasDropped = status === 'dropped';
    }
    next += lines.length;
  }
  return starts;
}

/** Those that may begin an event on this side of the position, the nearest first. */
export function stretchesBeyond(stretches: Stretch[], position: number, way: 1 | -1): Stretch[] {
  return stretches
    .filter(([from, to, share]) => (way < 0 ? from < position : (share ? to - 1 : from) > position))
    .sort(([a], [b]) => way * (a - b));
}

/** The nearest start of a stretch. Where only a share of one was dropped, the ledger tells which frames. */
export async function findEvent(
  stretches: Stretch[],
  position: number,
  way: 1 | -1,
  read: ReadLines,
): Promise<number | undefined> {
  // A run of drops may have begun in the bucket before.
  const followsShare = (at: number): boolean => stretches.some(([, to, share]) => share && to === at);
  const startsOf = async ([from, to, share]: Stretch): Promise<number[]> => {
    if (share) return dropsIn([from, to], read);
    return to > from && followsShare(from) ? dropsIn([from, from + 1], read) : [from];
  };
  let best = way * Infinity;
  for (const stretch of stretchesBeyond(stretches, position, way)) {
    if (way > 0 ? stretch[0] >= best : stretch[1] < best) continue;
    for (const start of await startsOf(stretch))
      if (way * start > way * position && way * start < way * best) best = start;
  }
  return Number.isFinite(best) ? best : undefined;
}
