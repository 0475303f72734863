import { Injectable } from '@nestjs/common';
import type { SessionRecord } from '#recording';
import { plural } from '#support';
import { subjectOf } from '../../health/alert.js';
import { Alerts } from '../../health/alerts.js';
import { RigWatch } from '../../health/rig-watch.js';
import { Recoveries } from '../../recovery/recoveries.js';
import { Sessions } from '../../session/sessions.js';
import { Catalog } from '../sessions/catalog.js';

/** Keeps an incident for each session that waits for a recovery, until that has come. */
@Injectable()
export class UnsavedSessions {
  /** By id: its problem, as last reported. */
  private readonly reported = new Map<string, string | undefined>();

  constructor(
    private readonly recoveries: Recoveries,
    private readonly sessions: Sessions,
    private readonly catalog: Catalog,
    private readonly alerts: Alerts,
    private readonly watch: RigWatch,
  ) {}

  /** Brings their incidents up to date, and returns them. */
  review(): SessionRecord[] {
    const waiting = [...this.recoveries.sessions.values()]
      .map(({ session }) => session)
      .filter(({ id }) => !this.sessions.active.has(id));
    const waits = (id: string | undefined): boolean => waiting.some((session) => session.id === id);
    for (const session of waiting) this.report(session);
    for (const { id, cause, session } of this.alerts.all)
      if (cause === 'unsaved' && !waits(session)) this.alerts.end(id, 'moot');
    for (const id of [...this.reported.keys()].filter((id) => !waits(id))) {
      this.reported.delete(id);
      // Another process has recovered it, and may have found a loss.
      const entry = this.sessions.active.has(id) ? undefined : this.catalog.find(id);
      if (entry) this.watch.conclude(entry.session);
    }
    return waiting;
  }

  private report(session: SessionRecord): void {
    const { id, problem, counts } = session;
    if (this.reported.has(id) && this.reported.get(id) === problem) return;
    this.reported.set(id, problem);
    const subject = subjectOf(session);
    // After a crash, only a recovery can count them.
    const frames = counts.pending || undefined;
    const state = frames ? `has ${plural(frames, 'unsaved frame')}` : 'is not finished';
    const message = `The session ${subject.name} ${state}. ${problem ?? ''}`.trim();
    this.alerts.report({ cause: 'unsaved', message, frames }, subject);
  }
}
