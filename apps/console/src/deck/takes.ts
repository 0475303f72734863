import type { GroupRecord, SessionRecord } from '#recording';
import type { ChannelView, Status } from '#service';

/** What starts and stops as one: a group, or a session that is in none. */
export interface Take {
  path: string;
  record: Status['groups' | 'sessions'][number];
}

export const sessionsOf = (record: GroupRecord | SessionRecord): SessionRecord[] =>
  'sessions' in record ? record.sessions : [record];

/** Those that capture from any of the channels. */
export function takesOn(channels: ChannelView[], { sessions, groups }: Status): Take[] {
  const isChosen = ({ channel }: SessionRecord): boolean => channels.some(({ id }) => id === channel);
  const takes: Take[] = [
    ...groups
      .filter((group) => group.sessions.some(isChosen))
      .map((record) => ({ path: `/v1/groups/${record.id}`, record })),
    ...sessions
      .filter((session) => !session.group && isChosen(session))
      .map((record) => ({ path: `/v1/sessions/${record.id}`, record })),
  ];
  return takes.filter(({ record }) => record.state === 'armed' || record.state === 'recording');
}

/** Since the trigger, where there was one. It goes by the server's clock, which a tablet's may differ from. */
export function secondsOf({ record }: Take, now: string): number {
  if (record.state === 'armed') return 0;
  const { trigger } = sessionsOf(record)[0]!;
  return (Date.parse(now) - Date.parse(trigger?.at ?? record.startedAt)) / 1000;
}
