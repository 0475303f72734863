import { z } from 'zod';
import type { SessionRecord } from '#recording';

/** Each clears with its cause. In the order in which they are shown: causes before their effects. */
export const CONDITIONS = [
  'given-up',
  'output',
  'folder',
  'source',
  'sink',
  'redis',
  'send',
  'fleet',
  'job',
  'stall',
  'ledger',
  'index',
  'spill',
  'journal',
  'room',
  'disk',
  'channel',
  'archive',
  'keep',
  'notify',
] as const;
export type ConditionCause = (typeof CONDITIONS)[number];

export const ALERT_LEVELS = ['critical', 'warning'] as const;

/** Each stands until somebody dismisses it. With its level. */
export const INCIDENTS = {
  failure: 'critical',
  drops: 'critical',
  crash: 'critical',
  doubts: 'critical',
  unsaved: 'warning',
  signal: 'warning',
  analysis: 'warning',
  resume: 'critical',
} as const;
export type IncidentCause = keyof typeof INCIDENTS;

export const CAUSES = [...CONDITIONS, ...(Object.keys(INCIDENTS) as IncidentCause[])];

export const alertSchema = z.object({
  id: z.string().regex(/^[\w-]+$/),
  kind: z
    .enum(['condition', 'incident'])
    .describe('A condition clears with its cause. An incident stands until it is dismissed'),
  cause: z.enum(CAUSES),
  level: z.enum(ALERT_LEVELS),
  message: z.string(),
  since: z.iso.datetime(),
  session: z.uuid().optional().describe("The session's id. Absent where it concerns a channel, or the rig"),
  name: z.string().optional().describe("The session's name, after that of its group"),
  channel: z.int().optional(),
  frames: z.int().optional().describe('How many frames it concerns'),
});
export type Alert = z.infer<typeof alertSchema>;

/** What an alert is about: a session, a channel, or with neither the whole rig. */
export type Subject = Pick<Alert, 'session' | 'name' | 'channel'>;

export function subjectOf({ id, name, group, channel }: SessionRecord): Subject {
  return { session: id, name: group ? `${group.name}/${name}` : name, channel };
}

/** A subject has at most one alert of each cause. */
export function idOf(cause: Alert['cause'], { session, channel }: Subject): string {
  const owner = session ?? channel;
  return owner === undefined ? cause : `${cause}-${owner}`;
}

/** The conditions of the whole rig that hold up every session. */
export const SHARED: readonly Alert['cause'][] = ['redis', 'fleet'];

export function worstFirst(a: Alert, b: Alert): number {
  return (
    ALERT_LEVELS.indexOf(a.level) - ALERT_LEVELS.indexOf(b.level) ||
    CAUSES.indexOf(a.cause) - CAUSES.indexOf(b.cause) ||
    Date.parse(b.since) - Date.parse(a.since)
  );
}
