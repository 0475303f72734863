import type { GroupRecord, SessionRecord } from '#recording';
import { LIMITS } from '../limits.js';
import type { Status } from './status-schema.js';

const latest = <T>(all: T[]): T[] => all.slice(-LIMITS.latestInStatus);

function briefSession<T extends SessionRecord>(session: T): T {
  const { marks, controlChanges, notes } = session;
  return {
    ...session,
    marks: marks && latest(marks),
    controlChanges: controlChanges && latest(controlChanges),
    notes: latest(notes),
  };
}

function briefGroup<T extends GroupRecord>(group: T): T {
  return { ...group, marks: latest(group.marks), sessions: group.sessions.map(briefSession) };
}

/** For those who ask twice a second. Its size does not grow with a session. */
export function briefStatus(status: Status): Status {
  return { ...status, sessions: status.sessions.map(briefSession), groups: status.groups.map(briefGroup) };
}
