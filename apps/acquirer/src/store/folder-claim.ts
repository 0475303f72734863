import { rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { OWNER_FILE, type Sink } from '#recording';
import { ConflictError, hasCode, type Log, messageOf, unlessMissing } from '#support';
import { tryLock } from '#system';

/** An owner that lets go removes the file, so another may lock one that is no longer there. */
const TRIES = 3;

async function identify(path: string): Promise<bigint | undefined> {
  return (await unlessMissing(stat(path, { bigint: true })))?.ino;
}

/** A lock in a recording's own folder, which keeps off a recovery that does not know the owner's state folder. */
export class FolderClaim implements AsyncDisposable {
  private held: { path: string; inode: bigint; unlock: () => void } | undefined;

  private constructor(
    private readonly sink: Sink,
    private readonly log: Log,
  ) {}

  /** Throws a ConflictError where a live process has the folder. Storage without locks is left unguarded. */
  static async take(sink: Sink, log: Log): Promise<FolderClaim> {
    const claim = new FolderClaim(sink, log);
    await claim.renew();
    return claim;
  }

  /** Locks anew where a copy or a new mount has taken the folder's place. */
  async renew(): Promise<void> {
    const { folder, location } = this.sink;
    if (folder === undefined) return;
    const path = join(folder, OWNER_FILE);
    for (let tries = 0; tries < TRIES; tries++) {
      try {
        await writeFile(path, '', { flag: 'a' });
        const inode = await identify(path);
        const unlock = tryLock(path);
        if (!unlock && inode === this.held?.inode) return;
        if (!unlock) break;
        this.held?.unlock();
        this.held = undefined;
        if (inode !== undefined && inode === (await identify(path)))
          return void (this.held = { path, inode, unlock });
        unlock();
      } catch (error) {
        if (hasCode(error, 'ENOENT') && (await identify(folder)) !== undefined) continue;
        return this.log.debug(`The folder cannot be locked: ${messageOf(error)}`);
      }
    }
    throw new ConflictError(
      `${location} is being recorded or recovered by a process that still runs. Wait for it, or end it.`,
    );
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const { held } = this;
    this.held = undefined;
    try {
      // Another session may have the folder's name by now.
      if (held && held.inode === (await identify(held.path))) await rm(held.path, { force: true });
    } finally {
      held?.unlock();
    }
  }
}
