import type { GroupRecord, SessionRecord, Timeline } from '#recording';
import type { SyncPage } from '#service';
import { type Cue, cuesOf } from './reel.js';

/** Stretches that are closer than this share of the whole are drawn as one, which bounds their number. */
const RESOLUTION = 1 / 1000;

/** From the first position up to the second, which is not part of it. `share` is given where only some are meant. */
export type Stretch = [from: number, to: number, share?: number];

/** Where on the timeline one camera had trouble. `absent` is a hole for which its ledger has no dropped frame. */
export interface Lane {
  name: string;
  spilled: Stretch[];
  dropped: Stretch[];
  absent: Stretch[];
}

function add(stretches: Stretch[], [from, to]: Stretch, length: number): void {
  const last = stretches.at(-1);
  if (last && from - last[1] <= length * RESOLUTION) last[1] = to;
  else stretches.push([from, to]);
}

/** A long session's timeline only counts, by buckets of frames. */
export function sessionLane({ name }: SessionRecord, timeline: Timeline): Lane {
  const { frames, framesPerBucket } = timeline;
  const lane: Lane = { name, spilled: [], dropped: [], absent: [] };
  for (const kind of ['spilled', 'dropped'] as const) {
    for (const [bucket, count] of timeline[kind].entries()) {
      const from = bucket * framesPerBucket;
      const to = Math.min(frames, from + framesPerBucket);
      const last = lane[kind].at(-1);
      if (count === 0) continue;
      if (count < to - from) lane[kind].push([from, to, count / (to - from)]);
      else if (last?.[1] === from && last[2] === undefined) last[1] = to;
      else lane[kind].push([from, to]);
    }
  }
  return lane;
}

interface Column {
  session: SessionRecord;
  lane: Lane;
  /** Those that no row has reached yet. */
  cues: Cue[];
  last: { row: number; index: number };
}

/** Reads a group's rows in order, and finds in which of them each camera's holes, trigger and changes lie. */
export class RowSurvey {
  readonly cues: Cue[] = [];
  private readonly columns: Column[];
  private readonly length: number;

  constructor(private readonly group: Pick<GroupRecord, 'sessions' | 'sync' | 'alignment'>) {
    this.length = group.alignment?.rows ?? 0;
    this.columns = group.sessions.map((session, column) => ({
      session,
      lane: { name: session.name, spilled: [], dropped: [], absent: [] },
      // All cameras share one trigger.
      cues: cuesOf(session)
        .filter(({ kind }) => kind !== 'trigger' || column === 0)
        .sort((a, b) => a.position - b.position),
      last: { row: -1, index: -1 },
    }));
  }

  get lanes(): Lane[] {
    return this.columns.map(({ lane }) => lane);
  }

  /** Whether the rows have nothing to tell. */
  get isNeedless(): boolean {
    const isClean = ({ session, cues }: Column): boolean => cues.length === 0 && session.counts.dropped === 0;
    return this.group.alignment?.completeRows === this.length && this.columns.every(isClean);
  }

  read(rows: SyncPage['rows']): void {
    for (const { row, indexes } of rows) {
      for (const [position, column] of this.columns.entries()) {
        const index = indexes[position];
        if (typeof index === 'number') this.reach(column, row, index);
        if (row === this.length - 1) this.reach(column, this.length, column.session.counts.offered);
      }
    }
  }

  private reach(column: Column, row: number, index: number): void {
    const { lane, last, cues, session } = column;
    const holes = row - last.row - 1;
    // By the clock, a slower camera has holes as a matter of course.
    const usualHoles =
      this.group.sync === 'trigger' ? 0 : Math.ceil(this.length / Math.max(1, session.counts.offered));
    if (index > last.index + 1)
      add(lane.dropped, [Math.min(last.row + 1, this.length - 1), Math.max(row, last.row + 2)], this.length);
    else if (holes > usualHoles || holes === this.length) add(lane.absent, [last.row + 1, row], this.length);
    while (cues[0] && cues[0].position <= index) {
      const { kind, label } = cues.shift()!;
      this.cues.push({
        kind,
        position: Math.min(row, this.length - 1),
        label: kind === 'change' ? `${session.name}: ${label}` : label,
      });
    }
    column.last = { row, index };
  }
}
