import type { EndedBy, SessionRecord } from '../session-record.js';
import type { GroupMark, GroupRecord } from './group-record.js';

/** A group's mark is one that its sessions have with the same label and time, so it needs no store of its own. */
function marksOf(sessions: SessionRecord[]): GroupMark[] {
  const alike = new Map<string, GroupMark[]>();
  sessions.forEach(({ marks = [] }, column) => {
    for (const { label, at, index } of marks) {
      const twins = alike.get(at + label) ?? [];
      let mark = twins.find(({ indexes }) => indexes[column] === null);
      if (!mark) twins.push((mark = { label, at, indexes: sessions.map(() => null) }));
      mark.indexes[column] = index;
      alike.set(at + label, twins);
    }
  });
  return [...alike.values()].flat().sort((a, b) => Date.parse(a.at) - Date.parse(b.at));
}

function errorOf(sessions: SessionRecord[]): string | undefined {
  const errors = sessions.flatMap(({ name, error }) =>
    error === undefined ? [] : `Channel ${JSON.stringify(name)} failed. ${error}`,
  );
  return errors.join(' ') || undefined;
}

/** Each of these ends all sessions that still run, so the first that any has is the group's. */
const ENDINGS: EndedBy[] = ['crash', 'signal', 'stop', 'limit', 'source', 'failure'];

/** The group as it stands with these sessions, for as long as sync.csv is not made. */
export function unfinishedGroup(group: GroupRecord, sessions: SessionRecord[]): GroupRecord {
  const capturing = (['armed', 'recording'] as const).find((state) =>
    sessions.some((session) => session.state === state),
  );
  return {
    ...group,
    state: capturing ?? 'draining',
    endedBy: capturing
      ? undefined
      : ENDINGS.find((cause) => sessions.some(({ endedBy }) => endedBy === cause)),
    error: errorOf(sessions),
    alignment: undefined,
    syncChecksum: undefined,
    marks: marksOf(sessions),
    endedAt: undefined,
    sessions,
  };
}
