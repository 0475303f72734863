import { Injectable, NotFoundException, type OnModuleInit } from '@nestjs/common';
import { type GroupRecord, GroupRecording, readSyncRows, SYNC_FILE } from '#recording';
import { ConflictError } from '#support';
import type { GroupManifest } from '../../groups/group-state.js';
import { Groups } from '../../groups/groups.js';
import { Recoveries } from '../../recovery/recoveries.js';
import { findLines, type ReadRange } from '../sessions/ledger-search.js';
import { TakeCatalog } from '../takes/take-catalog.js';
import { type Stored, Whereabouts } from '../takes/whereabouts.js';
import type { SyncPage, SyncQuery } from './schemas.js';

@Injectable()
export class GroupCatalog extends TakeCatalog<GroupManifest, GroupRecord> implements OnModuleInit {
  readonly kind = 'group';

  constructor(
    private readonly groups: Groups,
    private readonly recoveries: Recoveries,
    whereabouts: Whereabouts,
  ) {
    super(whereabouts);
  }

  onModuleInit(): Promise<void> {
    return this.groups.history.load();
  }

  find(id: string): GroupManifest | undefined {
    const active = this.groups.active.get(id);
    if (active) return { ...active.manifest, group: active.record };
    return this.recoveries.groups.get(id) ?? this.groups.history.entries.get(id);
  }

  recordOf({ group }: GroupManifest): GroupRecord {
    return group;
  }

  /** Reads only the part of sync.csv that has these rows. */
  async rows(id: string, { from, limit }: SyncQuery): Promise<SyncPage> {
    const { group, output, folder } = this.get(id);
    if (!group.alignment)
      throw new ConflictError(
        `The group is ${group.state}, and has no ${SYNC_FILE}. That is made at its end.`,
      );
    const stored = await GroupRecording.find(`${output.root}/${folder}`, output);
    if (stored?.group.id !== id)
      throw new NotFoundException(`The group is no longer in ${group.location}. It was moved or deleted.`);
    const read: ReadRange = async (range) => {
      const stream = await stored.sink.read(SYNC_FILE, range);
      if (!stream) throw new NotFoundException(`${group.location}/${SYNC_FILE} is missing.`);
      return stream;
    };
    const total = (stored.group.alignment ?? group.alignment).rows;
    const rows = await findLines(
      {
        read,
        parse: readSyncRows,
        numberOf: ({ row }) => row,
        lacks: `${SYNC_FILE} has no sound line for row`,
      },
      from,
      Math.min(total, from + limit),
    );
    return { rows, total };
  }

  protected storageOf({ output, folder }: GroupManifest): Stored {
    return {
      output,
      readId: async () => (await GroupRecording.find(`${output.root}/${folder}`, output))?.group.id,
    };
  }

  protected get shelves(): ReadonlyMap<string, unknown>[] {
    return [this.groups.history.entries, this.groups.active, this.recoveries.groups];
  }
}
