import type { Log } from '#support';
import { logAlerts } from './alert-log.js';
import { type Alert, type ConditionCause, CONDITIONS, idOf, SHARED, type Subject } from './alert.js';
import { Alerts } from './alerts.js';

/** What has not answered for this long is shown as a problem. */
export const PATIENCE_MS = 5000;

/** Processors pass on a storage error as text. */
export function withRemedy(cause: string): string {
  if (/^(ENOSPC|EDQUOT)\b/.test(cause)) return `${cause}. Make room there. Frames are kept until then`;
  if (!cause.startsWith('EFBIG')) return cause;
  return (
    `${cause}. The file system takes no larger file, and frames are kept. Give the session up (Ctrl-C twice, or ` +
    'abandon), move its folder to a disk that does, and run framewell recover with the new folder. ' +
    'Next time, split the recording with --frames-per-file'
  );
}

/** One session's view of the alerts: what holds it up at present. */
export class Problems {
  private readonly alerts: Alerts;

  /** With a log, they are a list of their own. */
  constructor(
    alerts: Alerts | Log,
    private readonly subject: Subject = {},
  ) {
    this.alerts = alerts instanceof Alerts ? alerts : new Alerts();
    if (!(alerts instanceof Alerts)) logAlerts(this.alerts, alerts);
  }

  get current(): string | undefined {
    const all = CONDITIONS.flatMap((cause) => this.find(cause)?.message ?? []);
    return all.length > 0 ? all.join(' ') : undefined;
  }

  /** Undefined clears it. */
  set(cause: ConditionCause, message: string | undefined): void {
    this.alerts.set(cause, this.subject, message);
  }

  has(...causes: ConditionCause[]): boolean {
    return causes.some((cause) => this.find(cause));
  }

  /** Storage that hangs gives no error, so the wait itself must show. The caller clears it. */
  async whileWaitingFor<T>(cause: ConditionCause, what: string, work: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.set(cause, `${what} does not answer`), PATIENCE_MS).unref();
    return work.finally(() => clearTimeout(timer));
  }

  /** For a problem that has become moot, and is not mended. */
  withdraw(cause: ConditionCause): void {
    this.alerts.end(idOf(cause, this.subject), 'moot');
  }

  clear(cause: ConditionCause): void {
    this.set(cause, undefined);
  }

  private find(cause: ConditionCause): Alert | undefined {
    const shared = SHARED.includes(cause) ? this.alerts.get(cause) : undefined;
    return shared ?? this.alerts.get(idOf(cause, this.subject));
  }
}
