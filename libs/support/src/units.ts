const BYTE_PREFIXES = ['', 'k', 'm', 'g', 't'];
const SECONDS_IN: Record<string, number> = { '': 1, ms: 0.001, s: 1, m: 60, min: 60, h: 3600, d: 86_400 };

/** Reads "1GiB", "500 MB" or "4096"; undefined for anything else. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?$/.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  return Math.floor(Number(match[1]) * (match[3] ? 1024 : 1000) ** BYTE_PREFIXES.indexOf(match[2] ?? ''));
}

/** Reads "10s", "500ms", "1.5h", "1h30m", "00:10:00" or "10:00" (minutes) as seconds; undefined for anything else. */
export function parseSeconds(text: string): number | undefined {
  const given = text.trim().toLowerCase();
  const clock = /^(?:(\d+):([0-5]?\d)|(\d+)):([0-5]\d(?:\.\d+)?)$/.exec(given);
  if (clock) return Number(clock[1] ?? 0) * 3600 + Number(clock[2] ?? clock[3]) * 60 + Number(clock[4]);
  const parts = [...given.matchAll(/(\d+(?:\.\d+)?)\s*([a-z]*)\s*/gy)];
  if (parts.length === 0 || parts.map(([part]) => part).join('') !== given) return undefined;
  let [seconds, lastUnit] = [0, Infinity];
  for (const [, amount, name = ''] of parts) {
    const unit = Object.hasOwn(SECONDS_IN, name) ? SECONDS_IN[name] : undefined;
    // "1h30" could mean minutes or seconds.
    if (unit === undefined || unit >= lastUnit || (name === '' && parts.length > 1)) return undefined;
    seconds += Number(amount) * unit;
    lastUnit = unit;
  }
  return seconds;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const value = bytes / 1000 ** power;
  return `${value.toFixed(power > 0 && value < 100 ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 120) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function formatCount(count: number): string {
  return Math.round(count).toLocaleString('en-US');
}

/** "1 frame", "1,800 frames". */
export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

const CUT_SHORT_BY: Record<string, string> = {
  stop: 'It was stopped',
  source: 'Its source ended',
  signal: 'A signal ended it',
  failure: 'A failure ended it',
  crash: 'A crash cut it short',
};

interface Take {
  endedBy?: string;
  limits: { frames?: number; durationSeconds?: number };
  counts: { offered: number };
  trigger?: { index?: number };
  fps?: number;
}

/** A sentence for a session that ended before its limit, or in a crash. Undefined for any other. */
export function shortfallOf({ endedBy = '', limits, counts, trigger, fps }: Take): string | undefined {
  const cause = CUT_SHORT_BY[endedBy];
  // Limits count from the trigger.
  const frames = counts.offered - (trigger?.index ?? 0);
  if (cause === undefined || frames >= (limits.frames ?? Infinity)) return undefined;
  if (limits.frames !== undefined)
    return `${cause} after ${formatCount(frames)} of ${plural(limits.frames, 'frame')}.`;
  const after = `${cause} after ${plural(frames, 'frame')}`;
  if (limits.durationSeconds === undefined) return endedBy === 'crash' ? `${after}.` : undefined;
  const lasted = fps ? `about ${formatSeconds(frames / fps)} of` : 'before the end of';
  return `${after}, ${lasted} its ${formatSeconds(limits.durationSeconds)}.`;
}
