import { EventEmitter } from 'node:events';
import { monotonicMs } from '#support';
import {
  type Alert,
  ALERT_LEVELS,
  type ConditionCause,
  idOf,
  type IncidentCause,
  INCIDENTS,
  type Subject,
  worstFirst,
} from './alert.js';

/** A condition that is back within this time is flapping. It then clears only once it has stayed away as long. */
const CALM_MS = 5000;
export const MAX_INCIDENTS = 100;
const MAX_MESSAGE_CHARACTERS = 2000;

/** Only `mended` means that all is well again. */
export type Ending = 'mended' | 'moot' | 'dismissed' | 'displaced';

export interface Incident {
  cause: IncidentCause;
  message: string;
  frames?: number;
}

interface AlertEvents {
  raised: [alert: Alert];
  changed: [alert: Alert];
  ended: [alert: Alert, ending: Ending];
}

/** All that a person must know. The verdict, the log and the metrics are views of this list. */
export class Alerts extends EventEmitter<AlertEvents> {
  private readonly standing = new Map<string, Alert>();
  /** By id: the conditions that have cleared lately. */
  private readonly mendedAt = new Map<string, number>();
  /** By id: the conditions that flap, each with its timer while its cause is away. */
  private readonly flapping = new Map<string, NodeJS.Timeout | undefined>();

  get all(): Alert[] {
    return [...this.standing.values()].sort(worstFirst);
  }

  get(id: string): Alert | undefined {
    return this.standing.get(id);
  }

  /** Raises or renews a condition. Without a message, its cause is gone. */
  set(cause: ConditionCause, subject: Subject, message: string | undefined): void {
    const id = idOf(cause, subject);
    if (message === undefined) return this.mend(id);
    clearTimeout(this.flapping.get(id));
    const isBack = !this.standing.has(id) && monotonicMs() - (this.mendedAt.get(id) ?? -Infinity) < CALM_MS;
    if (isBack || this.flapping.has(id)) this.flapping.set(id, undefined);
    this.put({ id, kind: 'condition', cause, level: 'warning', message, ...subject });
  }

  /** Raises an incident, or brings it up to date. */
  report(incident: Incident, subject: Subject): void {
    const { cause } = incident;
    this.put({
      id: idOf(cause, subject),
      kind: 'incident',
      level: INCIDENTS[cause],
      ...incident,
      ...subject,
    });
  }

  /** Takes in the incidents of an earlier run. */
  restore(incidents: Alert[]): void {
    for (const incident of incidents) this.standing.set(incident.id, incident);
    this.makeRoom();
  }

  end(id: string, ending: Ending): void {
    const alert = this.standing.get(id);
    if (!alert) return;
    clearTimeout(this.flapping.get(id));
    this.flapping.delete(id);
    this.standing.delete(id);
    this.emit('ended', alert, ending);
  }

  private put(fresh: Omit<Alert, 'since'>): void {
    const before = this.standing.get(fresh.id);
    const message = fresh.message.slice(0, MAX_MESSAGE_CHARACTERS).replace(/\.?$/, '.');
    if (message === before?.message) return;
    const alert = { ...fresh, message, since: before?.since ?? new Date().toISOString() };
    this.standing.set(alert.id, alert);
    this.emit(before ? 'changed' : 'raised', alert);
    if (!before) this.makeRoom();
  }

  private mend(id: string): void {
    if (!this.standing.has(id) || this.flapping.get(id)) return;
    const finish = (): void => {
      const now = monotonicMs();
      for (const [other, at] of this.mendedAt) if (now - at >= CALM_MS) this.mendedAt.delete(other);
      this.mendedAt.set(id, now);
      this.end(id, 'mended');
    };
    if (this.flapping.has(id)) this.flapping.set(id, setTimeout(finish, CALM_MS).unref());
    else finish();
  }

  /** The oldest go first, and no loss goes for a mere warning. */
  private makeRoom(): void {
    const rank = ({ level }: Alert): number => ALERT_LEVELS.indexOf(level);
    const incidents = [...this.standing.values()]
      .filter(({ kind }) => kind === 'incident')
      .sort((a, b) => rank(b) - rank(a) || Date.parse(a.since) - Date.parse(b.since));
    for (const { id } of incidents.slice(0, -MAX_INCIDENTS)) this.end(id, 'displaced');
  }
}
