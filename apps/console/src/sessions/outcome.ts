import type { EndedBy, SessionRecord } from '#recording';
import type { SessionPage } from '#service';
import { shortfallOf } from '#units';

export type Listed = SessionPage['sessions'][number];

const ENDS: Record<EndedBy, string> = {
  limit: 'its limit',
  stop: 'a stop',
  source: "the source's end",
  signal: 'a signal',
  failure: 'a failure',
  crash: 'a crash',
};

/** Why capture ended, which may differ among a group's cameras. Older recordings do not say. */
export const endOf = (sessions: SessionRecord[]): string =>
  [...new Set(sessions.flatMap(({ endedBy }) => (endedBy ? ENDS[endedBy] : [])))].join(', ');

export interface Outcome {
  /** For the lamp. It is "completed" only where there is no caveat. */
  word: string;
  caveats: string[];
}

const isUntriggered = ({ trigger, counts, endedAt }: SessionRecord): boolean =>
  trigger !== undefined && trigger.at === undefined && counts.offered === 0 && endedAt !== undefined;

/** Of one session, or of a group's sessions together. */
export function outcomeOf(state: SessionRecord['state'], sessions: Listed[]): Outcome {
  const gather = (find: (session: Listed) => string[] | string | undefined): string[] => {
    const found = sessions.map((session) => [find(session) ?? []].flat());
    const isShared = found.every((texts) => texts.join() === found[0]!.join());
    return isShared
      ? (found[0] ?? [])
      : found.flatMap((texts, order) => texts.map((text) => `${sessions[order]!.name}: ${text}`));
  };
  const doubts = gather(({ doubts }) => doubts);
  const shortfalls = gather(shortfallOf);
  if (sessions.some(({ missing }) => missing))
    return { word: 'missing', caveats: [...shortfalls, ...doubts] };
  if (state === 'completed' && sessions.every(isUntriggered))
    return {
      word: 'not triggered',
      caveats: ['It ended before a trigger came, and has no frame.', ...doubts],
    };
  const flaw = shortfalls.length > 0 ? 'cut short' : doubts.length > 0 ? 'in doubt' : undefined;
  return { word: state === 'completed' ? (flaw ?? state) : state, caveats: [...shortfalls, ...doubts] };
}
