import type { z } from 'zod';
import { groupRecordSchema, sessionNameSchema } from '#recording';
import { FolderLocks, LockedFolder } from '../store/locked-folder.js';
import { manifestSchema } from '../store/state-folder.js';

export const groupManifestSchema = manifestSchema
  .pick({ formatVersion: true, output: true, isStandIn: true, idempotency: true })
  .extend({ group: groupRecordSchema, folder: sessionNameSchema });
export type GroupManifest = z.infer<typeof groupManifestSchema>;

const locks = new FolderLocks('groups');

/** A reminder in the state folder that a group has no sync.csv yet. Whoever holds its lock is to make it. */
export class GroupState extends LockedFolder<GroupManifest> {
  protected readonly schema = groupManifestSchema;

  static async create(stateDir: string, manifest: GroupManifest): Promise<GroupState> {
    return new GroupState(await locks.create(stateDir, manifest.group, manifest));
  }

  /** Takes every group that no live process owns. Release those that you leave alone. */
  static async takeInterrupted(stateDir: string): Promise<GroupState[]> {
    return (await locks.takeAll(stateDir)).map((lock) => new GroupState(lock));
  }

  static exists(stateDir: string, id: string): boolean {
    return locks.exists(stateDir, id);
  }

  /** Undefined where the state folder has no such group, or a live process owns it. */
  static takeById(stateDir: string, id: string): GroupState | undefined {
    const lock = locks.take(stateDir, id);
    return lock && new GroupState(lock);
  }
}
