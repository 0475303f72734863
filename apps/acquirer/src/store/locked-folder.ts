import { existsSync } from 'node:fs';
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { z } from 'zod';
import { ConflictError, hasCode, messageOf, parseJson, unlessMissing, UsageError } from '#support';
import { makeFolder, replaceFile, tryLock } from '#system';

const MANIFEST = 'manifest.json';
const LOCK = 'lock';

export interface FolderLock {
  stateDir: string;
  path: string;
  unlock: () => void;
}

/** The folders of one kind in a state folder: one for each unfinished recording, under its id. */
export class FolderLocks {
  constructor(private readonly kind: 'sessions' | 'groups' | 'resumes') {}

  async create(
    stateDir: string,
    { id, location }: { id: string; location: string },
    manifest: object,
  ): Promise<FolderLock> {
    const path = join(stateDir, this.kind, id);
    let lock: FolderLock | undefined;
    try {
      await makeFolder(path, 0o700);
      await writeFile(join(path, LOCK), '', { flag: 'a' });
      lock = this.lock(stateDir, id);
      // Last: without a manifest no recovery looks at the folder.
      if (lock) await replaceFile(join(path, MANIFEST), JSON.stringify(manifest));
    } catch (error) {
      lock?.unlock();
      throw new UsageError(`Cannot write to ${stateDir}: ${messageOf(error)}. Choose another --state-dir.`);
    }
    if (lock) return lock;
    throw new ConflictError(
      `${location} is being recorded or recovered by a process that still runs. Wait for it, or end it.`,
    );
  }

  exists(stateDir: string, id: string): boolean {
    return existsSync(join(stateDir, this.kind, id, MANIFEST));
  }

  /** Undefined where there is no such folder, or a live process owns it. */
  take(stateDir: string, id: string): FolderLock | undefined {
    return this.exists(stateDir, id) ? this.lock(stateDir, id) : undefined;
  }

  /** Takes every folder that no live process owns. */
  async takeAll(stateDir: string): Promise<FolderLock[]> {
    const taken = [];
    for (const id of (await unlessMissing(readdir(join(stateDir, this.kind)))) ?? []) {
      // Unlike `exists`, this fails for a folder that may not be read, whose frames would else be passed over.
      const names = await unlessMissing(readdir(join(stateDir, this.kind, id)));
      const lock = names?.includes(MANIFEST) ? this.lock(stateDir, id) : undefined;
      if (lock) taken.push(lock);
    }
    return taken;
  }

  private lock(stateDir: string, id: string): FolderLock | undefined {
    const path = join(stateDir, this.kind, id);
    try {
      const unlock = tryLock(join(path, LOCK));
      return unlock && { stateDir, path, unlock };
    } catch (error) {
      // Its owner has just finished it.
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }
}

/** A folder with a manifest, which this process owns until it releases it, or dies. */
export abstract class LockedFolder<Manifest> {
  readonly stateDir: string;
  readonly path: string;
  protected abstract readonly schema: z.ZodType<Manifest>;
  private unlock: (() => void) | undefined;

  protected constructor({ stateDir, path, unlock }: FolderLock) {
    this.stateDir = stateDir;
    this.path = path;
    this.unlock = unlock;
  }

  release(): void {
    this.unlock?.();
    this.unlock = undefined;
  }

  async readManifest(): Promise<Manifest> {
    const path = join(this.path, MANIFEST);
    const { value, fault } = parseJson(await readFile(path, 'utf8'), this.schema);
    if (!value) throw new Error(`${path} cannot be read: ${fault}.`);
    return value;
  }

  writeManifest(manifest: Manifest): Promise<void> {
    return replaceFile(join(this.path, MANIFEST), JSON.stringify(manifest));
  }

  async remove(): Promise<void> {
    await rm(join(this.path, MANIFEST), { force: true });
    // FUSE and NFS keep a file that is open under a hidden name, and with it the folder.
    this.release();
    await rm(this.path, { recursive: true, force: true, maxRetries: 3 });
  }
}
