import type { GroupRecord, SessionRecord } from '#recording';

export const ExitStatus = { Success: 0, Failed: 1, Usage: 2, Drops: 3 } as const;

export function exitStatusOf(records: (SessionRecord | GroupRecord)[]): number {
  if (records.some(({ state }) => state !== 'completed')) return ExitStatus.Failed;
  const sessions = records.flatMap((record) => ('sessions' in record ? record.sessions : [record]));
  return sessions.some(({ counts, doubts }) => counts.dropped > 0 || doubts)
    ? ExitStatus.Drops
    : ExitStatus.Success;
}
