import { Inject, Injectable } from '@nestjs/common';
import { hasEnded, type Mark, type SessionRecord } from '#recording';
import { ConflictError, type Log } from '#support';
import type { SessionRequest } from '../../session/request.js';
import type { Session } from '../../session/session.js';
import { Sessions } from '../../session/sessions.js';
import type { Manifest } from '../../store/state-folder.js';
import { LOG } from '../../settings.js';
import { IdempotentStarts, type Started, type StartResult } from '../idempotent-starts.js';
import { Waiters } from '../waiters.js';
import { Catalog } from './catalog.js';

const startedOf = ({ session: { id, name }, idempotency }: Manifest): Started => ({ id, name, idempotency });

/** Starts, triggers, marks, stops and awaits sessions on behalf of requests. */
@Injectable()
export class Control {
  private readonly starts = new IdempotentStarts('session', (key) => {
    const manifest = this.catalog.startedWith(key);
    return manifest && startedOf(manifest);
  });

  constructor(
    private readonly sessions: Sessions,
    private readonly catalog: Catalog,
    private readonly waiters: Waiters,
    @Inject(LOG) log: Log,
  ) {
    sessions.on('started', ({ record: { id, name, group, channel, state } }) => {
      log.info({ session: name, group: group?.name, id, channel }, `The session is ${state}.`);
    });
    sessions.on('finished', ({ record: { id, name, group, state, counts, error } }) => {
      const outcome = hasEnded({ state }) ? state : 'put aside';
      const facts = { session: name, group: group?.name, id, counts, error };
      log[error ? 'error' : 'info'](facts, `The session is ${outcome}.`);
      waiters.wake(id);
    });
  }

  start(request: SessionRequest, key?: string): Promise<StartResult> {
    return this.starts.run(request, key, async (idempotency) =>
      startedOf((await this.sessions.start(request, { idempotency })).manifest),
    );
  }

  /** Changes nothing where capture has ended already, so it is safe to repeat. */
  async stop(id: string): Promise<void> {
    await this.sessions.active.get(id)?.stop();
  }

  /** Resolves when the pending frames are in the spill. Changes nothing where the session is not active. */
  async abandon(id: string): Promise<void> {
    await this.sessions.active.get(id)?.abandon('The session was abandoned');
  }

  trigger(id: string): Promise<void> {
    return this.active(id, 'only an armed one can be triggered').trigger();
  }

  mark(id: string, label: string): Promise<Mark> {
    return this.active(id, 'only one that records can be marked').mark(label);
  }

  /** The session once it has ended, or as it stands after `seconds`. */
  awaitEnd(id: string, seconds: number, cancelled: AbortSignal): Promise<SessionRecord> {
    return this.waiters.awaitEnd(() => this.catalog.get(id).session, seconds, cancelled);
  }

  private active(id: string, rule: string): Session {
    const session = this.sessions.active.get(id);
    if (session) return session;
    throw new ConflictError(`The session is ${this.catalog.get(id).session.state}, and ${rule}.`);
  }
}
