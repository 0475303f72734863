import { type Alert, type ConditionCause, CONDITIONS, idOf, SHARED, type Subject } from './alert.js';
import type { Alerts } from './alerts.js';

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
  private closed: { last: string | undefined } | undefined;

  constructor(
    private readonly alerts: Alerts,
    private readonly subject: Subject,
  ) {}

  get current(): string | undefined {
    if (this.closed) return this.closed.last;
    const all = CONDITIONS.flatMap((cause) => this.find(cause)?.message ?? []);
    return all.length > 0 ? all.join(' ') : undefined;
  }

  /** Undefined clears it. */
  set(cause: ConditionCause, message: string | undefined): void {
    if (!this.closed) this.alerts.set(cause, this.subject, message);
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

  /** At the session's end its conditions leave the list. `current` stays, to say why it was put aside. */
  close(): void {
    this.closed = { last: this.current };
    for (const cause of CONDITIONS) this.withdraw(cause);
  }

  private find(cause: ConditionCause): Alert | undefined {
    const shared = SHARED.includes(cause) ? this.alerts.get(cause) : undefined;
    return shared ?? this.alerts.get(idOf(cause, this.subject));
  }
}
