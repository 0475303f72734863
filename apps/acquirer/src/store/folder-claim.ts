import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Sink } from '#recording';
import { ConflictError, type Log, messageOf } from '#support';
import { TEMPORARY_PREFIX, tryLock } from '#system';

/** Named like a lease, so that it goes when they are closed. */
const CLAIM_FILE = `${TEMPORARY_PREFIX}owner`;

/** A lock in the session's own folder, which keeps off a recovery that does not know the owner's state folder. */
export class FolderClaim {
  private unlock: (() => void) | undefined;

  /** Throws a ConflictError where a live process has the folder. Storage without locks is left unguarded. */
  static async take({ folder, location }: Sink, log: Log): Promise<FolderClaim> {
    const claim = new FolderClaim();
    if (folder === undefined) return claim;
    try {
      await writeFile(join(folder, CLAIM_FILE), '', { flag: 'a' });
      claim.unlock = tryLock(join(folder, CLAIM_FILE));
    } catch (error) {
      log.debug(`The session's folder cannot be locked: ${messageOf(error)}`);
      return claim;
    }
    if (claim.unlock) return claim;
    throw new ConflictError(
      `${location} is being recorded by a process that still runs. Wait for it, or end it.`,
    );
  }

  release(): void {
    const { unlock } = this;
    this.unlock = undefined;
    unlock?.();
  }
}
