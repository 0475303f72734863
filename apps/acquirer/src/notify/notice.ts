import { hostname } from 'node:os';
import type { Alert } from '../health/alert.js';
import type { Ending } from '../health/alerts.js';

/** The body of a notification. docs/alerts.md describes it. */
export interface Notice extends Alert {
  formatVersion: 1;
  event: 'raised' | 'cleared';
  ending?: Ending;
  at: string;
  host: string;
  /** How many notices were given up since the last one that arrived. */
  missed?: number;
  text: string;
}

const OPENINGS: Record<Alert['level'] | Ending, string> = {
  critical: 'Critical',
  warning: 'Warning',
  mended: 'No longer so',
  moot: 'No longer applies',
  dismissed: 'Dismissed',
  displaced: 'Taken off the full list',
};

/** Chat services read links and calls to everybody in a text, and a session's name is anybody's to choose. */
function inert(text: string): string {
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
  return text.replace(/[&<>]/g, (sign) => entities[sign]!).replace(/@|\](?=\()/g, '$&\u200b');
}

/** Without an `ending`, the alert has just been raised. */
export function noticeOf(alert: Alert, ending?: Ending): Notice {
  const { kind, name, level, message } = alert;
  const host = hostname();
  // An incident's own words name its session.
  const where = kind === 'condition' && name ? `${host}, session ${name}` : host;
  return {
    formatVersion: 1,
    ...alert,
    event: ending ? 'cleared' : 'raised',
    ending,
    at: new Date().toISOString(),
    host,
    text: inert(`Framewell on ${where}. ${OPENINGS[ending ?? level]}: ${message}`),
  };
}
