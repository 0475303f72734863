import { open, readFile, realpath, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { checksum, formatChecksum } from '#frame';
import {
  asLine,
  type FileLine,
  FileLog,
  FILES_FILE,
  FILES_LOCK,
  GROUP_FILE,
  groupRecordSchema,
  hasEnded,
  isPartFile,
  type Pace,
  type Part,
  SESSION_FILE,
  type SessionRecord,
  sessionRecordSchema,
  type Sink,
} from '#recording';
import { messageOf, monotonicMs, parseJson, unlessMissing } from '#support';
import { syncFolder, tryLock, withFile, writeFully } from '#system';
import type { ArchiveRoot } from './archive-root.js';
import { ArchivedCopy } from './archived-copy.js';
import { PartFinder } from './part-finder.js';
import { archivePart, expirePart, FileError, freePart, type Places } from './steps.js';

/** After this long, the other sessions and `--keep` get their turn. */
const TURN_MS = 1000;
const RETRY_MS = 2000;
/** A file that differs is read in full at each try. */
const FILE_RETRY_MS = 60_000;
/** In `stuck`, it stands for the files that are in no part. */
const OTHER_FILES = -1;

export interface Tending {
  root: ArchiveRoot | undefined;
  pace: Pace;
  partBytes: number;
}

interface Trouble {
  message: string;
  since: number;
  retryAt: number;
}

const checksumOf = (bytes: Buffer): string => formatChecksum(checksum(bytes));

/**
 * A session in the output that has a files.jsonl. All is decided from what the folder says, under a lock.
 * So it does not matter which process records the session, or which has tended it before.
 */
export class TendedSession {
  readonly log: FileLog;
  /** As of the last turn. */
  hasEnded = false;
  /** Nothing more is to be found or copied, unless somebody changes the folder. */
  isSettled = false;
  /** Another process had the last turn. */
  isTaken = false;
  /** What failed the last turn. */
  trouble: Trouble | undefined;
  /** By first frame: the parts that need a person. */
  readonly stuck = new Map<number, Omit<Trouble, 'since'>>();
  private readonly finder: PartFinder;
  private isTidy = false;
  private changedAt: number | undefined;

  constructor(
    readonly id: string,
    readonly name: string,
    private readonly sink: Sink,
    private readonly tending: Tending,
  ) {
    this.log = new FileLog(sink);
    this.finder = new PartFinder(sink, this.folder, tending.partBytes, tending.pace);
  }

  get folder(): string {
    return this.sink.location;
  }

  /** The parts that the archive lacks. */
  get waiting(): Part[] {
    return this.tending.root ? [...this.log.held.values()].filter(({ state }) => state === 'finished') : [];
  }

  /** Notices what another process, such as a recovery, has done to a settled session. */
  async review(): Promise<void> {
    await this.log.catchUp();
    const changedAt = (await unlessMissing(stat(join(this.folder, SESSION_FILE))))?.mtimeMs;
    if (changedAt !== this.changedAt) this.isSettled = false;
    this.changedAt = changedAt;
  }

  /** Notes the files that are finished, and copies some. False where there was nothing to do. */
  async advance(): Promise<boolean> {
    if (this.isSettled && !this.trouble) return false;
    for (const [first, { retryAt }] of this.stuck)
      if (monotonicMs() >= retryAt || (first !== OTHER_FILES && !this.log.held.has(first)))
        this.stuck.delete(first);
    const before = this.log.bytes;
    const mayTry = monotonicMs() >= (this.trouble?.retryAt ?? 0);
    await this.turn(async (session, sessionChecksum) => {
      // Also while the archive is away, so that `--keep` knows of them.
      for (const until = monotonicMs() + TURN_MS; monotonicMs() < until;) {
        const found = await this.finder.find(session, this.log.next);
        if (!found) break;
        await this.append(found);
      }
      if (!mayTry) return;
      const isAllFound = hasEnded(session) && this.log.next >= session.counts.offered;
      const isAllCopied = !this.tending.root || (await this.copySome(session, isAllFound && sessionChecksum));
      this.isSettled = isAllFound && isAllCopied;
      this.trouble = undefined;
    });
    return this.log.bytes > before;
  }

  /** Deletes a part's local files, once it has checked them in the archive again. */
  async free(part: Part): Promise<void> {
    if (this.trouble) return;
    await this.turn(async (session) => {
      if (this.log.held.get(part.first)?.state !== 'archived') return;
      await this.attempt(freePart, part, session, await this.openCopy(session));
    });
  }

  /** Deletes a part's local files, whatever the archive has. */
  async expire(part: Part): Promise<void> {
    await this.turn(async (session) => {
      if (!this.log.header?.mayExpire || !this.log.held.has(part.first)) return;
      await expirePart(await this.localPlaces(part, session));
    });
  }

  /** True once the archive has all. `sessionChecksum` is false until every part is known. */
  private async copySome(session: SessionRecord, sessionChecksum: string | false): Promise<boolean> {
    let opened: ArchivedCopy | undefined;
    const copy = async (): Promise<ArchivedCopy> => (opened ??= await this.openCopy(session));
    // Takes the name at once, and shows early that the archive is away.
    if (!hasEnded(session) && (!this.isTidy || this.trouble)) await copy();
    const until = monotonicMs() + TURN_MS;
    for (const part of this.waiting) {
      if (monotonicMs() > until) return false;
      if (!this.stuck.has(part.first)) await this.attempt(archivePart, part, session, await copy());
    }
    if (sessionChecksum === false) return false;
    if (!this.stuck.has(OTHER_FILES)) {
      await this.describe(SESSION_FILE, sessionChecksum, async () =>
        (await copy()).describeSession(this.log.expired.all),
      ).catch((error: unknown) => this.setAside(OTHER_FILES, error));
    }
    if (session.group) {
      const bytes = await readFile(join(dirname(this.folder), GROUP_FILE));
      const { value: group, fault } = parseJson(bytes.toString(), groupRecordSchema);
      if (!group) throw new Error(`its ${GROUP_FILE} cannot be read: ${fault}`);
      if (!hasEnded(group)) return false;
      // The final group.json vouches for every session, so it comes after the last of them.
      const isNew = this.log.described.get(GROUP_FILE) !== checksumOf(bytes);
      if (isNew && !(await (await copy()).hasSessions(group.sessions.map(({ name }) => name)))) return false;
      await this.describe(GROUP_FILE, checksumOf(bytes), async () => (await copy()).describeGroup());
    }
    return this.stuck.size === 0;
  }

  private async describe(file: string, checksum: string, copy: () => Promise<void>): Promise<void> {
    if (this.log.described.get(file) === checksum) return;
    await copy();
    await this.append({ state: 'described', file, checksum, at: new Date().toISOString() });
  }

  private async openCopy(session: SessionRecord): Promise<ArchivedCopy> {
    const { sink, folder, name, tending } = this;
    if (!tending.root) throw new Error('it has no archive');
    const original = { sink, folder, name, session };
    const copy = await ArchivedCopy.open(tending.root, original, this.log.hasArchived, tending.pace);
    if (!this.isTidy) await copy.tidy();
    this.isTidy = true;
    return copy;
  }

  private async attempt(
    step: (places: Places) => Promise<void>,
    part: Part,
    session: SessionRecord,
    { files: { readLocal, readCopy, copy, removeCopy } }: ArchivedCopy,
  ): Promise<void> {
    try {
      await step({ ...(await this.localPlaces(part, session)), readLocal, readCopy, copy, removeCopy });
    } catch (error) {
      this.setAside(part.first, error);
    }
  }

  /** Throws again unless it is trouble with one file. */
  private setAside(first: number, error: unknown): void {
    if (!(error instanceof FileError)) throw error;
    this.stuck.set(first, { message: error.message, retryAt: monotonicMs() + FILE_RETRY_MS });
    this.isSettled = false;
  }

  private async localPlaces(
    part: Part,
    session: SessionRecord,
  ): Promise<Pick<Places, 'files' | 'removeLocal' | 'note'>> {
    const files = await this.log.filesOf(part);
    const foreign = files.find((path) => !isPartFile(session, path));
    if (foreign !== undefined)
      throw new Error(`its ${FILES_FILE} names ${foreign}, which holds none of its frames`);
    const { first, count } = part;
    return {
      files,
      removeLocal: async (paths) => {
        // Checking them took time, in which another recording may have got this name.
        await this.readSession();
        const doomed = paths.map((path) => join(this.folder, path));
        for (const path of doomed) await unlessMissing(unlink(path));
        for (const folder of new Set(doomed.map((path) => dirname(path))))
          await unlessMissing(syncFolder(folder));
      },
      note: (state) => this.append({ state, first, count, at: new Date().toISOString() }),
    };
  }

  /** It overwrites a last line that a crash tore. */
  private async append(line: FileLine): Promise<void> {
    await this.readSession();
    const text = Buffer.from(asLine(line));
    const at = this.log.bytes;
    await withFile(open(join(this.folder, FILES_FILE), 'r+'), async (file) => {
      if ((await file.stat()).size < at) throw new Error(`its ${FILES_FILE} was cut short. Put it back`);
      await file.truncate(at);
      await writeFully(file, [text], at);
      await file.datasync();
    });
    await this.log.catchUp();
  }

  /** Throws unless the folder is still this session's. */
  private async readSession(): Promise<{ session: SessionRecord; bytes: Buffer }> {
    const bytes = await readFile(join(this.folder, SESSION_FILE));
    const { value: session, fault } = parseJson(bytes.toString(), sessionRecordSchema);
    if (session?.id === this.id && (await realpath(this.folder)) === this.log.header?.folder)
      return { session, bytes };
    throw new Error(
      fault ? `its ${SESSION_FILE} cannot be read: ${fault}` : 'its folder holds another session',
    );
  }

  /** A failure becomes `trouble`. */
  private async turn(
    work: (session: SessionRecord, sessionChecksum: string) => Promise<void>,
  ): Promise<void> {
    let unlock: (() => void) | undefined;
    try {
      // First, so that no lock is left in a folder that is being deleted.
      await stat(join(this.folder, FILES_FILE));
      const lock = join(this.folder, FILES_LOCK);
      await writeFile(lock, '', { flag: 'a' });
      unlock = tryLock(lock);
      this.isTaken = !unlock;
      const { fault } = await this.log.catchUp();
      if (fault !== undefined) throw new Error(`its ${FILES_FILE} cannot be read: ${fault}`);
      const { session, bytes } = await this.readSession();
      this.hasEnded = hasEnded(session);
      if (unlock) await work(session, checksumOf(bytes));
    } catch (error) {
      const now = monotonicMs();
      this.trouble = {
        message: messageOf(error),
        since: this.trouble?.since ?? now,
        retryAt: now + RETRY_MS,
      };
    } finally {
      unlock?.();
    }
  }
}
