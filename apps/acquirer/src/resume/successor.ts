import { recipeSchema } from '#imaging';
import type { SessionRecord } from '#recording';
import type { ControlPatch } from '../capture/messages.js';
import { defaultName } from '../session/new-session.js';
import type { SessionRequest } from '../session/request.js';

/** A recording is resumed at most so often within this time. */
export const CRASH_LOOP = { times: 5, ms: 3_600_000 };
const SUFFIX = /-resumed-\d{4}-[\dT.-]+Z$/;
/** With the suffix, this is within what a name may have. */
const MAX_STEM_BYTES = 160;

export type Take = Pick<SessionRecord, 'id' | 'name' | 'continues' | 'startedAt'>;

/** The request for what a session did not get to record. Undefined where nothing is left of a limit. */
export function remainderOf(record: SessionRecord, capturedUntil: number): SessionRequest | undefined {
  const { channel, limits, trigger, counts, metadata } = record;
  const same = { ...recipeSchema.strip().parse(record), channel, metadata };
  // Limits count from the trigger.
  if (trigger && trigger.index === undefined)
    return { ...same, ...limits, preTriggerFrames: trigger.preTriggerFrames };
  const recordedMs = Math.max(0, Math.round(capturedUntil - Date.parse(trigger?.at ?? record.startedAt)));
  const frames = limits.frames && limits.frames - Math.max(0, counts.offered - (trigger?.index ?? 0));
  const durationSeconds = limits.durationSeconds && (1000 * limits.durationSeconds - recordedMs) / 1000;
  return Math.min(frames ?? 1, durationSeconds ?? 1) > 0 ? { ...same, frames, durationSeconds } : undefined;
}

/** A crash cuts a group's journals at different frames. Unequal limits would end it with rows that have holes. */
export function sharedLimits(members: { record: SessionRecord; request: SessionRequest }[]): SessionRequest {
  const longest = (key: 'frames' | 'durationSeconds'): number | undefined =>
    Math.max(...members.map(({ request }) => request[key] ?? 0)) || undefined;
  const isOneRate = new Set(members.map(({ record }) => record.fps)).size === 1;
  return { durationSeconds: longest('durationSeconds'), ...(isOneRate && { frames: longest('frames') }) };
}

/** The controls as the session last had them. */
export function lastControlsOf({ controls, controlChanges = [] }: SessionRecord): ControlPatch {
  return controlChanges.reduce((all, { values }) => ({ ...all, ...values }), controls ?? {});
}

/** It sorts after the earlier parts, and does not grow with each. */
export function nameAfter({ name, continues }: Take): string {
  const stem = continues ? name.replace(SUFFIX, '') : name;
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_STEM_BYTES));
  return `${stem.slice(0, read)}-resumed-${defaultName()}`;
}

export function isCrashLoop(take: Take, find: (id: string) => Take | undefined, now: number): boolean {
  let part: Take | undefined = take;
  for (let times = 0; times < CRASH_LOOP.times; times++) {
    if (!part?.continues || now - Date.parse(part.startedAt) > CRASH_LOOP.ms) return false;
    part = find(part.continues);
  }
  return true;
}
