import { Injectable, type OnModuleInit } from '@nestjs/common';
import { emptyTimeline, type SessionRecord, type Timeline } from '#recording';
import { History } from '../../store/history.js';
import { Sessions } from '../../session/sessions.js';
import type { Manifest } from '../../store/state-folder.js';
import { TakeCatalog } from '../takes/take-catalog.js';
import { Recoveries } from './recoveries.js';

export type Entry = Manifest & { timeline: Timeline };

@Injectable()
export class Catalog extends TakeCatalog<Entry, SessionRecord> implements OnModuleInit {
  readonly kind = 'session';

  constructor(
    private readonly sessions: Sessions,
    private readonly history: History,
    private readonly recoveries: Recoveries,
  ) {
    super();
  }

  onModuleInit(): Promise<void> {
    return this.history.load();
  }

  find(id: string): Entry | undefined {
    const active = this.sessions.active.get(id);
    if (active) return { ...active.manifest, session: active.record, timeline: active.timeline };
    const entry = this.history.entries.get(id) ?? this.recoveries.interrupted.get(id);
    return entry && { timeline: emptyTimeline(), ...entry };
  }

  recordOf({ session }: Entry): SessionRecord {
    return session;
  }

  protected get shelves(): ReadonlyMap<string, unknown>[] {
    return [this.history.entries, this.sessions.active, this.recoveries.interrupted];
  }
}
