// What people are told about the archive.
import type { Part } from '#recording';
import { formatBytes, formatSeconds, plural } from '#support';
import type { TendedSession } from './tended-session.js';

const LAG_MS = 60_000;

export const bytesOf = (parts: Part[]): number => parts.reduce((sum, { bytes }) => sum + bytes, 0);

function causeOf({ trouble, stuck }: TendedSession): string | undefined {
  const message = (trouble ?? [...stuck.values()][0])?.message.replace(/\.$/, '');
  return message?.replace(/^(ENOSPC|EDQUOT)\b.*/s, '$&. Make room there');
}

/** For a session that is not settled. */
export function describeRest(session: TendedSession): string {
  const { name, waiting } = session;
  const files = waiting.reduce((sum, { fileCount }) => sum + fileCount, 0);
  const rest =
    files > 0 ? `: it lacks ${plural(files, 'finished file')} (${formatBytes(bytesOf(waiting))})` : '';
  const cause = causeOf(session);
  return `The archive does not have all of ${name} yet${rest}.${cause ? ` ${cause}.` : ''}`;
}

export function describeTrouble(sessions: TendedSession[], work: 'archived' | 'freed'): string | undefined {
  let lagMs = 0;
  for (const session of sessions) {
    const cause = causeOf(session);
    if (cause) return `The files of ${session.name} cannot be ${work}: ${cause}`;
    // The first may be a large file that is being copied.
    const [, second] = session.waiting;
    if (second) lagMs = Math.max(lagMs, Date.now() - second.finishedAt);
  }
  if (lagMs <= LAG_MS) return undefined;
  return `The archive is ${formatSeconds(lagMs / 1000)} behind. If that grows, record less, or use a faster archive`;
}
