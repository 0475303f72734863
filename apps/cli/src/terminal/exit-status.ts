import type { SessionRecord } from '#recording';

export const ExitStatus = { Success: 0, Failed: 1, Usage: 2, Drops: 3 } as const;

export function exitStatusOf(records: SessionRecord[]): number {
  if (records.some(({ state }) => state !== 'completed')) return ExitStatus.Failed;
  return records.some(({ counts }) => counts.dropped > 0) ? ExitStatus.Drops : ExitStatus.Success;
}
