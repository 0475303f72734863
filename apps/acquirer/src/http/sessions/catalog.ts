import { Injectable, NotFoundException, type OnModuleInit } from '@nestjs/common';
import { emptyTimeline, type SessionRecord, type Timeline } from '#recording';
import { History } from '../../store/history.js';
import { Sessions } from '../../session/sessions.js';
import type { Manifest } from '../../store/state-folder.js';
import { Recoveries } from './recoveries.js';
import type { SessionPage, SessionQuery } from './schemas.js';

export type Entry = Manifest & { timeline: Timeline };

/** Every session that this server knows: active, finished or interrupted. */
@Injectable()
export class Catalog implements OnModuleInit {
  constructor(
    private readonly sessions: Sessions,
    private readonly history: History,
    private readonly recoveries: Recoveries,
  ) {}

  onModuleInit(): Promise<void> {
    return this.history.load();
  }

  /** The session as it stands now. */
  get(id: string): Entry {
    const entry = this.find(id);
    if (entry) return entry;
    throw new NotFoundException('There is no session with this id. GET /v1/sessions lists them.');
  }

  find(id: string): Entry | undefined {
    const active = this.sessions.active.get(id);
    if (active) return { ...active.manifest, session: active.record, timeline: active.timeline };
    const entry = this.history.entries.get(id) ?? this.recoveries.interrupted.get(id);
    return entry && { timeline: emptyTimeline(), ...entry };
  }

  list({ offset, limit, channel, state }: SessionQuery): SessionPage {
    const matching = this.all()
      .map(({ session }) => session)
      .filter((session) => session.channel === (channel ?? session.channel))
      .filter((session) => session.state === (state ?? session.state))
      .sort(newestFirst);
    return { sessions: matching.slice(offset, offset + limit), total: matching.length, offset, limit };
  }

  startedWith(key: string): Manifest | undefined {
    return this.all().find(({ idempotency }) => idempotency?.key === key);
  }

  private all(): Manifest[] {
    const { active } = this.sessions;
    const byId = new Map<string, Manifest>(this.history.entries);
    for (const id of [...active.keys(), ...this.recoveries.interrupted.keys()]) byId.set(id, this.get(id));
    return [...byId.values()];
  }
}

export function newestFirst<T extends Pick<SessionRecord, 'startedAt'>>(a: T, b: T): number {
  return Number(a.startedAt < b.startedAt) - Number(a.startedAt > b.startedAt);
}
