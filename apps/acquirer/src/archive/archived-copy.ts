import { lstat, realpath, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { checksum } from '#frame';
import {
  asLine,
  describingFiles,
  type FileFacts,
  FILES_FILE,
  FILES_VERSION,
  GROUP_FILE,
  hasEnded,
  isIncidental,
  isPartFile,
  isSameFile,
  openSink,
  type Pace,
  readFilesHeader,
  readSessionFile,
  readUncached,
  readWhole,
  type Run,
  SESSION_FILE,
  type SessionRecord,
  sessionRecordSchema,
  type Sink,
  SYNC_FILE,
} from '#recording';
import { messageOf, parseJson, unlessMissing } from '#support';
import { makeFoldersIn, syncFolder, TEMPORARY_PREFIX } from '#system';
import { z } from 'zod';
import { type ArchiveRoot, holdsFiles } from './archive-root.js';
import { FileError, secure } from './steps.js';

const idSchema = z.object({ id: z.string() });

async function factsOf(pieces: AsyncIterable<Uint8Array>, pace: Pace): Promise<FileFacts> {
  const facts = { size: 0, checksum: 0 };
  for await (const piece of pieces) {
    await pace();
    facts.size += piece.length;
    facts.checksum = checksum(piece, facts.checksum);
  }
  return facts;
}

/** A local folder, and the folder of the same name in the archive. */
export class Twins {
  constructor(
    private readonly folder: string,
    readonly sink: Sink,
    private readonly pace: Pace,
  ) {}

  readLocal = (path: string): Promise<FileFacts | undefined> =>
    unlessMissing(factsOf(readUncached(join(this.folder, path)), this.pace));

  readCopy = async (path: string): Promise<FileFacts | undefined> => {
    const { sink, pace } = this;
    if (sink.folder === undefined) {
      const stream = await sink.read(path);
      return stream && factsOf(stream, pace);
    }
    const copy = await unlessMissing(realpath(join(sink.folder, path)));
    if (copy === undefined) return undefined;
    if (copy === (await unlessMissing(realpath(join(this.folder, path)))))
      throw new FileError(`${path} and its copy are one file, through a link. Remove the link`);
    // Whoever named the copy may have died before this.
    await syncFolder(dirname(copy));
    return factsOf(readUncached(copy), pace);
  };

  copy = (path: string): Promise<void> => this.sink.publish(path, join(this.folder, path), this.pace);

  removeCopy = (path: string): Promise<void> => this.sink.removeFile(path);

  /** For the few files of ours that change, such as session.json. One that is not here is passed over. */
  async update(path: string): Promise<void> {
    const local = await this.readLocal(path);
    const isCurrent = async (): Promise<boolean> => {
      const found = await this.readCopy(path);
      return !local || (found !== undefined && isSameFile(found, local));
    };
    if (await isCurrent()) return;
    await this.copy(path);
    if (!(await isCurrent())) throw new Error(`${path} reads back from the archive differently`);
  }
}

interface Original {
  sink: Sink;
  folder: string;
  name: string;
  session: SessionRecord;
}

/** A session's folder in the archive. It is ours only while its files.jsonl says that it is this session's copy. */
export class ArchivedCopy {
  private constructor(
    private readonly root: ArchiveRoot,
    private readonly original: Original,
    readonly files: Twins,
    private readonly group: Twins | undefined,
  ) {}

  /** Claims the folder, or confirms that it is still ours. One that `hasFiles` of ours is never made anew. */
  static async open(
    root: ArchiveRoot,
    original: Original,
    hasFiles: boolean,
    pace: Pace,
  ): Promise<ArchivedCopy> {
    const { folder, name, session } = original;
    const twins = async (local: string, inArchive: string): Promise<Twins> =>
      new Twins(local, await openSink(root.archive, inArchive), pace);
    const claim = async ({ sink }: Twins): Promise<void> => {
      if (await holdsFiles(sink))
        throw new Error(
          `${sink.location} is not this recording's copy, and is never overwritten. Move it away`,
        );
      if (hasFiles)
        throw new Error(`${sink.location} is gone, with the files that were archived. Put it back`);
      if (sink.folder === undefined) return;
      // The share may go at any moment, and leave us its mount point.
      await root.confirm();
      await makeFoldersIn(dirname(sink.folder), sink.folder);
      await root.confirm().catch(async (error: unknown) => {
        await unlessMissing(rmdir(sink.location));
        throw error;
      });
    };

    await root.confirm();
    const group = session.group && (await twins(dirname(folder), session.group.name));
    if (
      group &&
      parseJson(String(await readWhole(group.sink, GROUP_FILE)), idSchema).value?.id !== session.group?.id
    ) {
      await claim(group);
      await group.update(GROUP_FILE);
    }
    const copy = new ArchivedCopy(root, original, await twins(folder, name), group);
    const header = await readFilesHeader(copy.files.sink);
    if (header?.session !== session.id || !header.isCopy) {
      await claim(copy.files);
      await copy.writeFileLog([]);
    }
    if (!(await readWhole(copy.files.sink, SESSION_FILE, { start: 0, end: 0 })))
      await copy.files.update(SESSION_FILE);
    return copy;
  }

  /** Removes the temporary files of a copy that a crash cut short. */
  async tidy(): Promise<void> {
    for (const twins of [this.files, this.group]) if (twins?.sink.folder) await twins.sink.closeLeases();
  }

  /** For a session that has ended: copies all that is in no part. A FileError comes only after the ledger. */
  async describeSession(expired: Run[]): Promise<void> {
    const { sink, folder, session } = this.original;
    const there = await readSessionFile(this.files.sink);
    if (there && hasEnded(there) && there.counts.saved > session.counts.saved)
      throw new Error(
        `a recovery has saved more frames into ${this.files.sink.location}, so it is left as it is`,
      );
    const describing = describingFiles(session);
    const others: string[] = [];
    for await (const path of sink.list()) {
      if (path === FILES_FILE || describing.includes(path)) continue;
      if (path.startsWith(TEMPORARY_PREFIX) || isIncidental(path)) continue;
      // A session without frames has one empty container, and no part.
      if (session.counts.offered === 0 || !isPartFile(session, path)) others.push(path);
    }
    let trouble: FileError | undefined;
    for (const path of others) {
      try {
        if ((await unlessMissing(lstat(join(folder, path))))?.isFile()) await secure(this.files, path);
      } catch (error) {
        trouble ??=
          error instanceof FileError ? error : new FileError(`${path} cannot be copied: ${messageOf(error)}`);
        // The archive may have gone, and left us its mount point.
        await this.root.confirm();
      }
    }
    await this.writeFileLog(expired);
    for (const path of describing) await this.files.update(path);
    if (trouble) throw trouble;
  }

  /** Whether the group's sessions are all described in the archive, save any that nobody tends. */
  async hasSessions(names: string[]): Promise<boolean> {
    const { sink } = this.group ?? this.files;
    for (const name of names) {
      if (!(await unlessMissing(lstat(join(dirname(this.original.folder), name, FILES_FILE))))) continue;
      const text = String(await readWhole(sink, `${name}/${SESSION_FILE}`));
      const { value } = parseJson(text, sessionRecordSchema);
      if (!value || !hasEnded(value)) return false;
    }
    return true;
  }

  /** For a group that has ended. */
  async describeGroup(): Promise<void> {
    for (const path of [SYNC_FILE, GROUP_FILE]) await this.group?.update(path);
  }

  private writeFileLog(expired: Run[]): Promise<void> {
    const { name, session } = this.original;
    const at = new Date().toISOString();
    const lines = [
      asLine({ formatVersion: FILES_VERSION, session: session.id, name, isCopy: true }),
      ...expired.map((run) => asLine({ state: 'expired', ...run, at })),
    ];
    return this.files.sink.replace(FILES_FILE, lines.join(''));
  }
}
