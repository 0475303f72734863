import { mkdir, open, opendir, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { ConflictError, hasCode, messageOf, randomToken, unlessMissing, UsageError } from '#support';
import {
  type DiskLimits,
  diskLimits,
  followGroup,
  freeBytes,
  makeFoldersIn,
  nearestExisting,
  refuseUnfitPath,
  renamePatiently,
  replaceFile,
  syncFolder,
  TEMPORARY_PREFIX,
} from '#system';
import { FolderSaver, leaseFolderIn } from './folder-saver.js';
import { explainingRefusal } from './permissions.js';
import { probeSink } from './probe.js';
import { type ByteRange, type NewFile, OWNER_FILE, type Pace, type SaveResult, type Sink } from './sink.js';
import { copyUncached } from './uncached.js';

const READ_BYTES = 256 * 1024;

async function* walk(folder: string, prefix: string): AsyncGenerator<string> {
  for await (const entry of await opendir(folder, { bufferSize: 1024 })) {
    if (entry.isDirectory()) yield* walk(join(folder, entry.name), `${prefix}${entry.name}/`);
    else yield prefix + entry.name;
  }
}

/** A lease is a hidden folder that holds the temporary files. Without it no file can get its name. */
export class FolderSink implements Sink {
  readonly location: string;
  private saver: FolderSaver | undefined;
  /** The inode of the folder that `create` made. */
  private claimed: bigint | undefined;

  constructor(readonly folder: string) {
    this.location = folder;
  }

  async create(): Promise<void> {
    refuseUnfitPath(this.folder);
    const root = dirname(this.folder);
    try {
      await makeFoldersIn(await nearestExisting(root), root);
      await mkdir(this.folder).catch((error: unknown) => {
        if (!hasCode(error, 'EEXIST')) throw error;
        throw new ConflictError(
          `${this.folder} exists already, and is never overwritten. Choose another name.`,
        );
      });
      this.claimed = await this.inode();
      await followGroup(this.folder);
      await syncFolder(root);
    } catch (error) {
      if (error instanceof ConflictError) throw error;
      await Promise.allSettled([this.discard()]);
      throw new UsageError(
        `Cannot write to the output ${root}: ${messageOf(error)}. Choose another with -o.`,
      );
    }
  }

  async discard(): Promise<void> {
    const { claimed } = this;
    this.claimed = undefined;
    if (claimed !== undefined && claimed === (await this.inode())) await this.remove();
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true });
  }

  async openLease(lease: string): Promise<void> {
    if (await this.hasLease(lease)) return;
    await explainingRefusal(this.folder, makeFoldersIn(this.folder, this.leaseFolder(lease)));
  }

  async hasLease(lease: string): Promise<boolean> {
    return (await explainingRefusal(this.folder, unlessMissing(stat(this.leaseFolder(lease))))) !== undefined;
  }

  async closeLeases(): Promise<void> {
    for (const name of await readdir(this.folder)) {
      if (!name.startsWith(TEMPORARY_PREFIX) || name === OWNER_FILE) continue;
      // Renamed first, which shuts out every processor in one step.
      const ended = this.leaseFolder(randomToken());
      await renamePatiently(join(this.folder, name), ended);
      await rm(ended, { recursive: true, force: true, maxRetries: 3 });
    }
    await syncFolder(this.folder);
  }

  save(lease: string, files: NewFile[]): Promise<SaveResult[]> {
    return explainingRefusal(
      this.folder,
      this.saverFor(lease).then((saver) => saver.save(files)),
    );
  }

  probe(lease: string): Promise<void> {
    return probeSink(this, lease, (_, folder) => rm(join(this.folder, folder), { recursive: true }));
  }

  async replace(path: string, content: string | Uint8Array): Promise<void> {
    const target = join(this.folder, path);
    await makeFoldersIn(this.folder, dirname(target));
    await replaceFile(target, content, this.folder);
  }

  async publish(path: string, localFile: string, pace?: Pace): Promise<void> {
    const target = join(this.folder, path);
    if (localFile === target) return;
    await makeFoldersIn(this.folder, dirname(target));
    await copyUncached(localFile, target, this.folder, pace);
  }

  removeFile(path: string): Promise<void> {
    return rm(join(this.folder, path), { force: true });
  }

  async read(path: string, range?: ByteRange): Promise<Readable | undefined> {
    const file = await unlessMissing(open(join(this.folder, path)));
    return file?.createReadStream({ ...range, highWaterMark: READ_BYTES });
  }

  list(): AsyncIterable<string> {
    return walk(this.folder, '');
  }

  freeBytes(): Promise<number> {
    return freeBytes(this.folder);
  }

  limits(nameLength?: number): Promise<DiskLimits> {
    return diskLimits(this.folder, nameLength);
  }

  private async saverFor(lease: string): Promise<FolderSaver> {
    if (this.saver?.lease !== lease) this.saver = await FolderSaver.open(this.folder, lease);
    return this.saver;
  }

  private async inode(): Promise<bigint | undefined> {
    return (await unlessMissing(stat(this.folder, { bigint: true })))?.ino;
  }

  private leaseFolder(lease: string): string {
    return leaseFolderIn(this.folder, lease);
  }
}
