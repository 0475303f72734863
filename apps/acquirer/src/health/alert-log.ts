import type { Log } from '#support';
import { type Alert, SHARED } from './alert.js';
import { type Alerts, type Ending, MAX_INCIDENTS } from './alerts.js';

/** An alert whose words keep changing is logged at most this often. */
const QUIET_MS = 10_000;

/** Counts, times and file names vary while the cause stays the same. */
const gistOf = ({ message }: Alert): string =>
  message.replace(/\S*\d\S*( frames?| s| min| h| [kMGT]?B)?/g, '');

/** In a terminal, a line that names a group and a session starts with the session. */
function factsOf({ id, kind, name = '', channel }: Alert): object {
  const [session, group] = name.split('/').reverse();
  return {
    alert: id,
    channel,
    session: session || undefined,
    group: kind === 'condition' ? group : undefined,
  };
}

/** The log's view of the alerts. Its last word on each is true, at the latest after the quiet time. */
export function logAlerts(alerts: Alerts, log: Log): void {
  /** By id: what the log says of it, and a timer during the quiet time. */
  const told = new Map<string, { gist: string; quiet?: NodeJS.Timeout }>();

  function tell(alert: Alert): void {
    const { id } = alert;
    const gist = gistOf(alert);
    if (told.get(id)?.quiet || told.get(id)?.gist === gist) return;
    log[alert.level === 'critical' ? 'error' : 'warn'](factsOf(alert), alert.message);
    const quiet = setTimeout(() => {
      told.set(id, { gist });
      tell(alerts.get(id) ?? alert);
    }, QUIET_MS).unref();
    told.set(id, { gist, quiet });
  }

  function farewell(alert: Alert, ending: Ending): string | undefined {
    const { message, session } = alert;
    if (ending === 'dismissed') return `Dismissed: ${message}`;
    if (ending === 'displaced')
      return `Only ${MAX_INCIDENTS} incidents are kept, so this one goes: ${message}`;
    if (ending === 'moot') return undefined;
    if (alert.kind === 'incident' || session === undefined) return `No longer so: ${message}`;
    const holdsUp = (other: Alert): boolean =>
      other.kind === 'condition' &&
      (other.session === session || (other.session === undefined && SHARED.includes(other.cause)));
    return alerts.all.some(holdsUp) ? undefined : 'Saving goes on as usual.';
  }

  alerts.on('raised', tell).on('changed', tell);
  alerts.on('ended', (alert, ending) => {
    clearTimeout(told.get(alert.id)?.quiet);
    told.delete(alert.id);
    const words = farewell(alert, ending);
    if (words) log.info(factsOf(alert), words);
  });
}
