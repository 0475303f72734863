import { join } from 'node:path';
import type { Log } from '#support';
import { HistoryFolder } from '../store/history-folder.js';
import { type GroupManifest, groupManifestSchema } from './group-state.js';

/** The finished groups of one state folder. */
export class GroupHistory extends HistoryFolder<GroupManifest> {
  constructor(stateDir: string, log: Log) {
    const kind = { name: 'groups', schema: groupManifestSchema, maxEntries: 2000 };
    super(join(stateDir, 'group-history'), { ...kind, subjectOf: ({ group }) => group }, log);
  }
}
