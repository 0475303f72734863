import type { GroupRecord, LedgerLine, SessionRecord } from '#recording';
import type { LedgerPage, SyncPage } from '#service';
import { getJson } from '../api.js';
import { findRow } from './find-row.js';

const USUAL_RATE = 30;
/** Those that every driver shares. */
const UNITS = new Map([
  ['exposure', ' µs'],
  ['rate', ' frames/s'],
]);

/** Something that happened at a position. */
export interface Cue {
  kind: 'mark' | 'trigger' | 'change';
  position: number;
  label: string;
}

/** The frames that belong together at one position. */
export interface Row {
  indexes: (number | null)[];
  seconds?: number;
  /** Of a single session's frame. */
  line?: LedgerLine;
}

/** A frame, by its session's id and its index there. */
export interface FrameAddress {
  session: string;
  index: number;
}

/** What can be played: a session frame by frame, or a group by the rows of its sync.csv. */
export interface Reel {
  unit: 'Frame' | 'Row';
  sessions: SessionRecord[];
  length: number;
  /** Positions per second. */
  rateAt(position: number): number;
  cues: Cue[];
  rowAt(position: number, signal: AbortSignal): Promise<Row>;
  /** Where a session's frame is, or else the next that it has. */
  positionOf(column: number, index: number, signal: AbortSignal): Promise<number>;
}

const LINES_PER_PAGE = 1000;

export async function getLines(
  id: string,
  from: number,
  limit: number,
  signal: AbortSignal,
): Promise<LedgerLine[]> {
  const query = `from=${from}&limit=${Math.min(limit, LINES_PER_PAGE)}`;
  return (await getJson<LedgerPage>(`/v1/sessions/${id}/frames?${query}`, signal)).frames;
}

/** When a frame was captured, in ms. */
export const timeOf = (line: LedgerLine | undefined): number | undefined =>
  line?.status === 'saved' && line.hostTime !== undefined ? Date.parse(line.hostTime) : undefined;

export const getRows = (id: string, from: number, limit: number, signal: AbortSignal): Promise<SyncPage> =>
  getJson(`/v1/groups/${id}/sync?from=${from}&limit=${limit}`, signal);

/** Its trigger and the changes of its controls, by the session's own indexes. */
export function cuesOf({ trigger, controlChanges = [] }: SessionRecord): Cue[] {
  // One that was made while armed has no index.
  const changes = controlChanges.map(({ index = 0, values }): Cue => {
    const label = Object.entries(values)
      .map(([name, value]) => `${name} ${value}${UNITS.get(name) ?? ''}`)
      .join(', ');
    return { kind: 'change', position: index, label };
  });
  return trigger?.index === undefined
    ? changes
    : [{ kind: 'trigger', position: trigger.index, label: 'trigger' }, ...changes];
}

const inOrder = (cues: Cue[]): Cue[] => cues.sort((a, b) => a.position - b.position);

/** Its clock starts at `origin`. */
export function sessionReel(session: SessionRecord, length: number, origin: number): Reel {
  const marks = (session.marks ?? []).map(({ index, label }): Cue => ({
    kind: 'mark',
    position: index,
    label,
  }));
  return {
    unit: 'Frame',
    sessions: [session],
    length,
    rateAt(position) {
      const change = session.controlChanges?.findLast(
        ({ index = 0, values }) => index <= position && typeof values.rate === 'number',
      );
      return Number(change?.values.rate ?? session.fps ?? USUAL_RATE);
    },
    cues: inOrder([...marks, ...cuesOf(session)]),
    async rowAt(position, signal) {
      const [line] = await getLines(session.id, position, 1, signal);
      const time = timeOf(line);
      return { indexes: [position], line, seconds: time && (time - origin) / 1000 };
    },
    positionOf: (_, index) => Promise.resolve(index),
  };
}

/** `cues` are those of its sessions, once their rows are known. */
export function groupReel(group: GroupRecord, seconds: number | undefined, cues: Cue[]): Reel {
  const length = group.alignment?.rows ?? 0;
  const marks = group.marks.flatMap(({ row, label }): Cue[] =>
    row === undefined ? [] : [{ kind: 'mark', position: row, label }],
  );
  return {
    unit: 'Row',
    sessions: group.sessions,
    length,
    rateAt: () => (seconds ? (length - 1) / seconds : USUAL_RATE),
    cues: inOrder([...marks, ...cues]),
    async rowAt(position, signal) {
      const [row] = (await getRows(group.id, position, 1, signal)).rows;
      if (!row) throw new Error(`sync.csv has no row ${position}.`);
      return { indexes: row.indexes, seconds: row.time };
    },
    async positionOf(column, index, signal) {
      const read = async (from: number, limit: number): Promise<SyncPage['rows']> =>
        (await getRows(group.id, from, limit, signal)).rows;
      return (await findRow(read, column, index, [0, length])) ?? length - 1;
    },
  };
}
