import { hasEnded } from '#recording';
import type { Log } from '#support';
import type { Groups } from '../../groups/groups.js';
import type { Sessions } from '../../session/sessions.js';
import type { TakeRecord } from './take-catalog.js';

const outcomeOf = (take: TakeRecord): string => (hasEnded(take) ? take.state : 'put aside');

/** A server has no summary to print, so its log tells of each start and end. */
export function logTakes(sessions: Sessions, groups: Groups, log: Log): void {
  sessions.on('started', ({ record: { id, name, group, channel, state } }) => {
    log.info({ session: name, group: group?.name, id, channel }, `The session is ${state}.`);
  });
  sessions.on('finished', ({ record }) => {
    const { id, name, group, counts, error } = record;
    const facts = { session: name, group: group?.name, id, counts, error };
    log[error ? 'error' : 'info'](facts, `The session is ${outcomeOf(record)}.`);
  });
  groups.on('finished', ({ record }) => {
    const { id, name, error, problem, alignment } = record;
    log[error ? 'error' : 'info']({ group: name, id, error, problem }, `The group is ${outcomeOf(record)}.`);
    for (const warning of alignment?.warnings ?? []) log.warn({ group: name, id }, warning);
  });
}
