import { useEffect, useRef, useState } from 'preact/hooks';
import type { LedgerLine } from '#recording';
import { Refusal, sleep } from '../api.js';
import { clamp } from '../numbers.js';
import { getPicture } from '../viewer/picture.js';
import type { Sight } from '../viewer/viewer.js';
import { getLines, type Reel, type Row } from './reel.js';

const TICK_MS = 40;
/** A key that is held down must not run far ahead of the pictures. */
const MOST_OWED_STEPS = 10;
/** The server makes only so many pictures at once, for all its viewers. */
const BUSY = { status: 429, retries: 20, ms: 250 };
const GONE = 410;
const EXPIRED = 'This frame has expired: the rig keeps only its newest frames.';

export interface Cell extends Sight {
  index: number | null;
  line?: LedgerLine;
  /** A loop recorder let its pixels go, which is no fault. */
  hasExpired?: boolean;
}

/** The pictures of one position. They change together, so that the cameras are never out of step. */
export interface Still {
  position: number;
  seconds?: number;
  indexes?: Row['indexes'];
  /** By session; undefined for one that is not shown. */
  cells: (Cell | undefined)[];
}

/** A preview's query for each session; undefined for one that is not shown. */
type Queries = (string | undefined)[];

async function loadCell(
  id: string,
  index: number | null,
  query: string,
  withLine: boolean,
  signal: AbortSignal,
): Promise<Cell> {
  if (index === null) return { index, note: 'No frame in this row' };
  let line: LedgerLine | undefined;
  for (let retries = BUSY.retries; ; retries--) {
    try {
      if (withLine) [line] = await getLines(id, index, 1, signal);
      return {
        index,
        line,
        picture: await getPicture(`/v1/sessions/${id}/frames/${index}/preview?${query}`, signal),
      };
    } catch (error) {
      const status = error instanceof Refusal && error.status;
      if (status === GONE) return { index, line, note: EXPIRED, hasExpired: true };
      if (status !== BUSY.status || retries === 0)
        return { index, line, note: (error as Error).message, isFailure: true };
      await sleep(BUSY.ms);
    }
  }
}

async function loadStill(
  reel: Reel,
  position: number,
  queries: Queries,
  playing: boolean,
  signal: AbortSignal,
): Promise<Still> {
  let row: Row;
  try {
    row = await reel.rowAt(position, signal);
  } catch (error) {
    return {
      position,
      cells: queries.map(() => ({ index: null, note: (error as Error).message, isFailure: true })),
    };
  }
  const withLine = !playing && queries.filter((query) => query !== undefined).length === 1;
  const cells = reel.sessions.map(async ({ id }, column) => {
    const query = queries[column];
    if (query === undefined) return undefined;
    const cell = await loadCell(id, row.indexes[column] ?? null, query, withLine && !row.line, signal);
    return withLine && row.line ? { ...cell, line: row.line } : cell;
  });
  return { position, indexes: row.indexes, seconds: row.seconds, cells: await Promise.all(cells) };
}

/** While playing, a hole shows the picture before it under its note, since a black flash would hide the motion. */
function heldOver(still: Still, before: Still | undefined): Still {
  const cells = still.cells.map(
    (cell, column) => cell && { ...cell, picture: cell.picture ?? before?.cells[column]?.picture },
  );
  return { ...still, cells };
}

/** Loads one still at a time, always the latest that is wanted. Playing thus skips what the server has no time for. */
function useStill(reel: Reel, position: number, queries: Queries, playing: boolean): Still | undefined {
  const [loaded, setLoaded] = useState<{ key: string; still: Still }>();
  const isLoading = useRef(false);
  const [closed] = useState(() => new AbortController());
  useEffect(() => () => closed.abort(), []);
  const key = JSON.stringify([position, queries, playing]);
  useEffect(() => {
    if (isLoading.current || loaded?.key === key) return;
    isLoading.current = true;
    void loadStill(reel, position, queries, playing, closed.signal).then((still) => {
      isLoading.current = false;
      setLoaded({ key, still: playing ? heldOver(still, loaded?.still) : still });
    });
  }, [key, loaded]);
  return loaded?.still;
}

export interface Playback {
  position: number;
  playing: boolean;
  still?: Still;
  /** Also pauses. */
  seek: (position: number) => void;
  /** Moves by so many positions, once the earlier steps have been shown. */
  step: (by: number) => void;
  toggle: () => void;
}

export function usePlayback(reel: Reel, queries: Queries, speed: number): Playback {
  const [exact, setExact] = useState(0);
  const [wantsToPlay, setPlaying] = useState(false);
  const end = reel.length - 1;
  const position = clamp(Math.floor(exact), 0, end);
  const playing = wantsToPlay && position < end;
  const rate = reel.rateAt(position);
  useEffect(() => {
    if (!playing) return setPlaying(false);
    let before = performance.now();
    const timer = setInterval(() => {
      const seconds = (performance.now() - before) / 1000;
      before += 1000 * seconds;
      if (!document.hidden) setExact((last) => Math.min(end, last + seconds * rate * speed));
    }, TICK_MS);
    return () => clearInterval(timer);
  }, [playing, wantsToPlay, rate, speed, end]);
  const still = useStill(reel, position, queries, playing);
  const [owed, setOwed] = useState<number[]>([]);
  useEffect(() => {
    if (owed.length === 0 || still?.position !== position) return;
    setExact(clamp(position + owed[0]!, 0, end));
    setOwed((steps) => steps.slice(1));
  }, [owed, still, position]);
  return {
    position,
    playing,
    still,
    step(by) {
      setPlaying(false);
      setOwed((steps) => [...steps, by].slice(0, MOST_OWED_STEPS));
    },
    seek(wanted) {
      setPlaying(false);
      setOwed([]);
      setExact(clamp(Math.trunc(wanted) || 0, 0, end));
    },
    toggle() {
      setOwed([]);
      if (position === end) setExact(0);
      setPlaying(!playing);
    },
  };
}
