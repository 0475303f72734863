import { Inject, Injectable } from '@nestjs/common';
import { mayMeasure } from '#imaging';
import { hasEnded, LedgerValues } from '#recording';
import { type Log, messageOf } from '#support';
import type { Session } from '../../session/session.js';
import { Sessions } from '../../session/sessions.js';
import { LOG } from '../../settings.js';
import { Slots } from '../limits.js';
import { Catalog } from '../sessions/catalog.js';
import { SavedFrames } from '../sessions/saved-frames.js';
import { Waiters } from '../takes/waiters.js';
import { plotOf, tableOf } from './pages.js';
import { VALUE_LIMITS, type ValuesPage, type ValuesQuery } from './schemas.js';

/** Besides those of the active sessions. A group's are all asked for together. */
const KEPT_SUMMARIES = 32;
/** A running session's summary follows its ledger in steps of this many frames, so its first plot need not wait. */
const FOLLOW_FRAMES = 4096;

/** Answers for the values of sessions, from their ledgers. */
@Injectable()
export class SessionValues {
  /** By id, in the order of last use. */
  private readonly summaries = new Map<string, LedgerValues>();
  private readonly followedTo = new WeakMap<Session, number>();
  private readonly reading = new Slots(VALUE_LIMITS.readers, 'requests for values');

  constructor(
    private readonly catalog: Catalog,
    private readonly frames: SavedFrames,
    private readonly sessions: Sessions,
    private readonly waiters: Waiters,
    @Inject(LOG) log: Log,
  ) {
    // A recovery may cut the ledger back.
    sessions.on('started', ({ manifest }) => this.summaries.delete(manifest.session.id));
    sessions.on('appended', (session) => {
      waiters.wake(session.manifest.session.id);
      // A request meets the same fault, and reports it.
      this.follow(session).catch((error: unknown) => log.debug(`Reading values: ${messageOf(error)}`));
    });
  }

  /** Resolves once the frame `from` is in the ledger, or the session has ended, or after `seconds`. */
  awaitFrame(id: string, from: number, seconds: number, signal: AbortSignal): Promise<void> {
    const isMet = (): boolean => {
      const { session, timeline } = this.catalog.get(id);
      return hasEnded(session) || timeline.frames > from;
    };
    return this.waiters.awaitThat(id, isMet, seconds, signal);
  }

  page(id: string, query: ValuesQuery, signal: AbortSignal): Promise<ValuesPage> {
    return this.reading.use(async () => {
      const access = { read: await this.frames.ledgerReader(id), signal };
      const { session, timeline } = this.catalog.get(id);
      const ledger = { values: this.summaryOf(id), access, total: timeline.frames };
      await ledger.values.catchUp(access, ledger.total);
      const part = await (query.points ? plotOf(ledger, query, query.points) : tableOf(ledger, query));
      return { names: ledger.values.columns, total: ledger.total, ended: hasEnded(session), ...part };
    });
  }

  private async follow(session: Session): Promise<void> {
    const { id, steps } = session.manifest.session;
    const { frames } = session.timeline;
    if (frames - (this.followedTo.get(session) ?? 0) < FOLLOW_FRAMES || !mayMeasure(steps)) return;
    this.followedTo.set(session, frames);
    await this.summaryOf(id).catchUp({ read: await this.frames.ledgerReader(id) }, frames);
  }

  private summaryOf(id: string): LedgerValues {
    const { summaries } = this;
    const summary = summaries.get(id) ?? new LedgerValues();
    summaries.delete(id);
    summaries.set(id, summary);
    const idle = [...summaries.keys()].filter((other) => !this.sessions.active.has(other));
    for (const oldest of idle.slice(0, -KEPT_SUMMARIES)) summaries.delete(oldest);
    return summary;
  }
}
