import type { SessionRequest } from '#acquirer';
import type { FormatName } from '#imaging';
import type { GroupRecord } from '#recording';
import { entriesOf } from '../metadata.js';
import { useStored } from '../use-stored.js';
import { sessionsOf, type Take } from './takes.js';

/** The recorder's fields, as they were typed. */
export interface Settings {
  name: string;
  /** Default: the server's. */
  format?: FormatName;
  /** For mp4. Default: the server's. */
  crf?: string;
  sync: GroupRecord['sync'];
  frames: string;
  seconds: string;
  ring: string;
  metadata: [field: string, value: string][];
}

const FIELDS_KEY = 'framewell-metadata-fields';

/** A tab keeps them all. A new one gets only the metadata's names, lest yesterday's subject be recorded today. */
export function useSettings(): [Settings, (change: Partial<Settings>) => void] {
  const fields = (localStorage.getItem(FIELDS_KEY) ?? 'subject').split('\n').filter(Boolean);
  const [settings, store] = useStored<Settings>(sessionStorage, 'settings', {
    name: '',
    sync: 'clock',
    frames: '',
    seconds: '',
    ring: '30',
    metadata: fields.map((field) => [field, '']),
  });
  const change = (changed: Partial<Settings>): void => {
    if (changed.metadata)
      localStorage.setItem(FIELDS_KEY, changed.metadata.map(([field]) => field).join('\n'));
    store((last) => ({ ...last, ...changed }));
  };
  return [settings, change];
}

/** A number that is part of a word or of a date may well be a subject's or a day's, so it does not count up. */
export function nameAfter(name: string): string {
  const [, stem, digits] = /^(.*[-_ ])(\d{1,4})$/.exec(name) ?? [];
  if (!digits || /(^|\D)\d{4}[-_]\d\d[-_]\d\d$/.test(name)) return name && `${name}-2`;
  return stem + String(Number(digits) + 1).padStart(digits.length, '0');
}

/** Those that a take was started with, by whomever. */
export function settingsOf({ record }: Take): Omit<Settings, 'name'> {
  const { format, crf, limits, trigger } = sessionsOf(record)[0]!;
  return {
    format,
    crf: String(crf ?? ''),
    sync: 'sync' in record ? record.sync : 'clock',
    frames: String(limits.frames ?? ''),
    seconds: String(limits.durationSeconds ?? ''),
    ring: String(trigger?.preTriggerFrames ?? ''),
    metadata: entriesOf(record.metadata),
  };
}

/** Throws where the metadata would not arrive as it was typed. */
export function requestOf(settings: Settings, defaultFormat: FormatName, armed: boolean): SessionRequest {
  const number = (text = ''): number | undefined => (text === '' ? undefined : Number(text));
  const entries = settings.metadata
    .map(([field, value]) => [field.trim(), value] as const)
    .filter(([, value]) => value !== '');
  for (const [row, [field, value]] of entries.entries()) {
    if (!field) throw new Error(`The metadata "${value}" has no name. Give it one, or clear it.`);
    if (entries.findIndex(([other]) => other === field) < row)
      throw new Error(`Two fields of the metadata are named "${field}". Rename one.`);
  }
  return {
    name: settings.name.trim() || undefined,
    format: settings.format,
    crf: (settings.format ?? defaultFormat) === 'mp4' ? number(settings.crf) : undefined,
    frames: number(settings.frames),
    durationSeconds: number(settings.seconds),
    preTriggerFrames: armed ? Number(settings.ring) : undefined,
    metadata: Object.fromEntries(entries),
  };
}
