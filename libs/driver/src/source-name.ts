export type SourceKind =
  'sim' | 'stdin' | 'gige' | 'camera' | 'module' | 'socket' | 'python' | 'url' | 'path';

/** The simulator's rate where none is given. */
export const SIM_FPS = 60;

const URL_START = /^[a-z][a-z0-9+.-]*:\/\//i;

/** Tells from the text alone what a `--source` names. */
export function sourceKind(source: string): SourceKind {
  if (source === 'sim') return 'sim';
  if (source === '-') return 'stdin';
  if (/^gige:\/\//i.test(source)) return 'gige';
  if (/^(usb:\/\/|camera:)/i.test(source)) return 'camera';
  if (source.startsWith('driver:')) return 'module';
  if (source.startsWith('socket:')) return 'socket';
  if (source.startsWith('python:')) return 'python';
  return URL_START.test(source) ? 'url' : 'path';
}

/** The source as it may be shown and stored: a URL loses its credentials and its query. */
export function describeSource(source: string): string {
  const scheme = URL_START.exec(source)?.[0];
  if (scheme === undefined) return source;
  // People paste passwords unescaped, so all up to the last "@" counts as one, whatever it holds.
  // Where that "@" may be part of the query instead, neither side of it is safe to show.
  const rest = source.slice(scheme.length);
  const at = rest.lastIndexOf('@');
  if (/[?#]/.test(rest.slice(0, at + 1))) return `${scheme}…`;
  return scheme + rest.slice(at + 1).replace(/[?#].*/s, '');
}
