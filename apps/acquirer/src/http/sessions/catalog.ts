import { Injectable, type OnModuleInit } from '@nestjs/common';
import { emptyTimeline, openSink, readSessionFile, type SessionRecord, type Timeline } from '#recording';
import { Recoveries } from '../../recovery/recoveries.js';
import { History } from '../../store/history.js';
import { Sessions } from '../../session/sessions.js';
import { folderNameOf, type Manifest } from '../../store/state-folder.js';
import { TakeCatalog } from '../takes/take-catalog.js';
import { type Stored, Whereabouts } from '../takes/whereabouts.js';

export type Entry = Manifest & { timeline: Timeline };

@Injectable()
export class Catalog extends TakeCatalog<Entry, SessionRecord> implements OnModuleInit {
  readonly kind = 'session';

  constructor(
    private readonly sessions: Sessions,
    private readonly history: History,
    private readonly recoveries: Recoveries,
    whereabouts: Whereabouts,
  ) {
    super(whereabouts);
  }

  onModuleInit(): Promise<void> {
    return this.history.load();
  }

  find(id: string): Entry | undefined {
    const active = this.sessions.active.get(id);
    if (active) return { ...active.manifest, session: active.record, timeline: active.timeline };
    const entry = this.history.entries.get(id) ?? this.recoveries.sessions.get(id);
    return entry && { timeline: emptyTimeline(), ...entry };
  }

  recordOf({ session }: Entry): SessionRecord {
    return session;
  }

  protected storageOf(entry: Entry): Stored {
    const { output } = entry;
    return {
      output,
      readId: async () => (await readSessionFile(await openSink(output, folderNameOf(entry))))?.id,
    };
  }

  protected get shelves(): ReadonlyMap<string, unknown>[] {
    return [this.history.entries, this.sessions.active, this.recoveries.sessions];
  }
}
