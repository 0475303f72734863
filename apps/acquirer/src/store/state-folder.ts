import { join } from 'node:path';
import { z } from 'zod';
import { LEDGER_FILE, sessionFolderSchema, sessionRecordSchema, type Sink } from '#recording';
import { FolderLocks, LockedFolder } from './locked-folder.js';

export const STATE_VERSION = 3;

/** What a recovery needs to know. The version covers the journal and the history too. */
export const manifestSchema = z.object({
  formatVersion: z.literal([1, 2, STATE_VERSION], 'is from a later release. Upgrade Framewell to read it'),
  session: sessionRecordSchema,
  output: z.object({ root: z.string(), s3Endpoint: z.string().optional() }),
  /** The session's folder in the output, where that has been renamed or lies in a group's. */
  folder: sessionFolderSchema.optional(),
  /** The folder of the session's shared pool. */
  sharedMemory: z.string().optional(),
  stepModules: z.array(z.string()),
  /** The interpreter of those in Python: an absolute path, or a name on the PATH. */
  python: z.string().optional(),
  /** `recover DIR` made it from the recording's folder, in place of its own. */
  isStandIn: z.boolean().optional(),
  /** Lets a retried request find the session that it started. */
  idempotency: z.object({ key: z.string(), fingerprint: z.string() }).optional(),
});
export type Manifest = z.infer<typeof manifestSchema>;

export const folderNameOf = ({ folder, session }: Manifest): string => folder ?? session.name;

const locks = new FolderLocks('sessions');

/** One unfinished session's place in the state folder. Whoever holds its lock owns the session. */
export class StateFolder extends LockedFolder<Manifest> {
  readonly spill = join(this.path, 'spill');
  protected readonly schema = manifestSchema;

  static async create(stateDir: string, manifest: Manifest): Promise<StateFolder> {
    return new StateFolder(await locks.create(stateDir, manifest.session, manifest));
  }

  /** Takes every session that no live process owns. Release those that you leave alone. */
  static async takeInterrupted(stateDir: string): Promise<StateFolder[]> {
    return (await locks.takeAll(stateDir)).map((lock) => new StateFolder(lock));
  }

  static exists(stateDir: string, id: string): boolean {
    return locks.exists(stateDir, id);
  }

  /** Undefined where the state folder has no such session, or a live process owns it. */
  static takeById(stateDir: string, id: string): StateFolder | undefined {
    const lock = locks.take(stateDir, id);
    return lock && new StateFolder(lock);
  }

  /** Where the ledger grows: in the sink if that can be appended to, and here until the end if not. */
  ledgerFor(sink: Sink): string {
    return join(sink.folder ?? this.path, LEDGER_FILE);
  }
}
