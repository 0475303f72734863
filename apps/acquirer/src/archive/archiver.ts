import { existsSync } from 'node:fs';
import { readdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import {
  asLine,
  FILES_FILE,
  FILES_VERSION,
  GROUP_FILE,
  openSink,
  type Part,
  readFilesHeader,
  type SessionRecord,
  type Sink,
} from '#recording';
import {
  ConflictError,
  formatBytes,
  formatSeconds,
  hasCode,
  type Log,
  messageOf,
  monotonicMs,
  pause,
  plural,
  repeat,
  unlessMissing,
  UsageError,
  withDeadline,
} from '#support';
import { Alerts } from '../health/alerts.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { ArchiveRoot, holdsFiles } from './archive-root.js';
import { framesPerFile, type Retention, steadyBytes } from './retention.js';
import { type Candidate, type Choice, chooseToDelete, type Keep } from './steps.js';
import { TendedSession, type Tending } from './tended-session.js';

const ROUND_MS = 250;
const SCAN_MS = 60_000;
/** How long a start waits for the archive's answer. */
const ASK_MS = 3000;
const SILENCE_MS = 15_000;
const LAG_MS = 60_000;
const GIVE_UP_MS = 60_000;
const GIVE_WAY_MS = 20;
const PART_BYTES = 64e6;

type Settings = Pick<AcquirerSettings, 'output' | 'stateDir' | 'retention'>;

async function foldersIn(folder: string): Promise<string[]> {
  const entries = (await unlessMissing(readdir(folder, { withFileTypes: true }))) ?? [];
  return entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
}

const sumOf = <T>(items: T[], amount: (item: T) => number): number =>
  items.reduce((sum, item) => sum + amount(item), 0);

/** Copies the output's finished files to the archive, and frees what is beyond `--keep`. No recording waits for it. */
@Injectable()
export class Archiver implements OnModuleInit, OnModuleDestroy {
  /** While this is true, copying slows down. */
  isRecordingBehind = (): boolean => false;
  /** The output holds more than `--keep`, since the archive is in trouble. */
  isOver = false;
  private readonly retention: Retention;
  private readonly tending: Tending;
  /** By name. */
  private readonly sessions = new Map<string, TendedSession>();
  private readonly closed = new AbortController();
  private running: Promise<void> = Promise.resolve();
  private scanAt = 0;
  private scanFault: string | undefined;
  private givesWay = false;
  /** When storage last answered, and when the last round began that found nothing to do. */
  private heardAt = monotonicMs();
  private restedAt = -Infinity;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly alerts: Alerts,
    @Inject(LOG) readonly log: Log,
  ) {
    const { archive, keep } = (this.retention = settings.retention ?? {});
    this.tending = {
      root: archive && new ArchiveRoot(archive, settings, log),
      partBytes: Math.min(PART_BYTES, (keep && 'bytes' in keep && keep.bytes / 8) || Infinity),
      pace: async () => {
        this.closed.signal.throwIfAborted();
        this.heardAt = monotonicMs();
        if (this.givesWay) await pause(GIVE_WAY_MS);
      },
    };
  }

  private get isInUse(): boolean {
    return Boolean(this.retention.archive ?? this.retention.keep);
  }

  async onModuleInit(): Promise<void> {
    if (!this.isInUse) return;
    const { root } = this.tending;
    // An archive that is merely away stops no recording. The first file that waits for it raises the alert.
    await withDeadline(root?.confirm() ?? Promise.resolve(), ASK_MS, 'The archive').catch(
      (error: unknown) => {
        if (error instanceof UsageError) throw error;
        this.log.debug(messageOf(error));
      },
    );
    this.running = repeat(ROUND_MS, this.closed.signal, async () => {
      while ((await this.round()) && !this.closed.signal.aborted);
    });
    // By itself, since storage may hang.
    void repeat(ROUND_MS, this.closed.signal, () => this.watch());
  }

  async onModuleDestroy(): Promise<void> {
    this.closed.abort();
    await Promise.allSettled([withDeadline(this.running, ASK_MS, 'Archiving')]);
  }

  /** Refuses a name that the archive has already, if the archive can be asked. */
  async admit({ name, group }: SessionRecord): Promise<void> {
    const { archive } = this.retention;
    if (!archive) return;
    const sink = await openSink(archive, group?.name ?? name);
    if (await withDeadline(holdsFiles(sink), ASK_MS, 'The archive').catch(() => false))
      throw new ConflictError(
        `${sink.location} exists already, and is never overwritten. Choose another name.`,
      );
  }

  /** For a new session, whose folder has just been made. Only such a session is ever archived or freed. */
  async enrol(session: SessionRecord, name: string, sink: Sink): Promise<void> {
    if (!this.isInUse) return;
    const { archive, keep, mayExpire } = this.retention;
    const folder = await realpath(sink.location);
    const header = { session: session.id, name, folder, archive, mayExpire: mayExpire || undefined };
    await sink.replace(FILES_FILE, asLine({ formatVersion: FILES_VERSION, ...header }));
    this.sessions.set(name, new TendedSession(session.id, name, sink, this.tending));
    if (keep && framesPerFile(session) === Infinity)
      this.log.warn(
        `${name} has one file, which --keep cannot free before its end. Split it with --frames-per-file.`,
      );
  }

  /** Whether `--keep` lets these sessions go on for ever on a disk with so much free. */
  keepsWithin(freeBytes: number, sessions: SessionRecord[]): boolean {
    const { keep } = this.retention;
    return keep !== undefined && steadyBytes(keep, sessions) <= freeBytes + this.heldBytes();
  }

  /** For the check at a start: a disk on which `--keep` lets these sessions go on for ever has no end. */
  roomIn(sink: Sink, sessions: SessionRecord[]): Pick<Sink, 'limits'> {
    return {
      limits: async (nameLength) => {
        const limits = await sink.limits(nameLength);
        return this.keepsWithin(limits.freeBytes, sessions) ? { ...limits, freeBytes: Infinity } : limits;
      },
    };
  }

  /**
   * Waits until all that can be done is done for the ended sessions whose folders are `wanted`. It gives up when
   * `signal` aborts, or the archive has failed for a minute. Returns a sentence for each that the archive lacks.
   */
  async finish(
    wanted: (folder: string) => boolean,
    signal?: AbortSignal,
    onWait?: (left: string) => void,
  ): Promise<string[]> {
    if (!this.isInUse) return [];
    const since = monotonicMs();
    this.rescan();
    const unsettled = (): TendedSession[] =>
      [...this.sessions.values()].filter(({ folder, isSettled }) => wanted(folder) && !isSettled);
    const isOverdue = (from: number): boolean => monotonicMs() - Math.max(since, from) > GIVE_UP_MS;
    const mayGoOn = ({ hasEnded, isTaken, trouble }: TendedSession): boolean =>
      hasEnded && (trouble ? !isOverdue(trouble.since) : isTaken);
    // A round that starts later than this, and finds nothing to do, has also freed what was to be freed.
    for (let busyAt = since; !signal?.aborted && !isOverdue(this.heardAt);) {
      if (unsettled().some(mayGoOn)) busyAt = monotonicMs();
      else if (this.restedAt >= busyAt) break;
      const waiting = unsettled().flatMap(({ waiting }) => waiting);
      if (waiting.length > 0) onWait?.(formatBytes(sumOf(waiting, ({ bytes }) => bytes)));
      await pause(ROUND_MS / 5, signal);
    }
    if (!this.retention.archive) return [];
    const hasLooked = this.restedAt >= since;
    return unsettled().flatMap((session) =>
      session.hasEnded || !hasLooked ? this.describeRest(session) : [],
    );
  }

  /** Looks at the output anew, after a recording was deleted. */
  rescan(): void {
    this.scanAt = 0;
  }

  private describeRest(session: TendedSession): string {
    const { name, waiting } = session;
    const files = plural(
      sumOf(waiting, ({ fileCount }) => fileCount),
      'finished file',
    );
    const rest =
      waiting.length > 0 ? `: it lacks ${files} (${formatBytes(sumOf(waiting, ({ bytes }) => bytes))})` : '';
    const cause = this.causeOf(session);
    return `The archive does not have all of ${name} yet${rest}.${cause ? ` ${cause}.` : ''}`;
  }

  private causeOf({ trouble, stuck }: TendedSession): string | undefined {
    const message = (trouble ?? [...stuck.values()][0])?.message.replace(/\.$/, '');
    return message?.replace(/^(ENOSPC|EDQUOT)\b.*/s, '$&. Make room there');
  }

  private heldBytes(): number {
    return sumOf([...this.sessions.values()], ({ log }) =>
      sumOf([...log.held.values()], ({ bytes }) => bytes),
    );
  }

  /** False where there was nothing to do. It never fails. */
  private async round(): Promise<boolean> {
    const startedAt = (this.heardAt = monotonicMs());
    const { keep } = this.retention;
    if (startedAt >= this.scanAt) await this.scan();
    let hasWorked = false;
    for (const session of [...this.sessions.values()]) {
      if (this.closed.signal.aborted) return false;
      if (await session.advance()) hasWorked = true;
      this.heardAt = monotonicMs();
      // Its folder may have been deleted.
      if (session.trouble && session.trouble.since >= startedAt) await this.review(session.name);
    }
    if (keep) await this.freeBeyond(keep);
    if (!hasWorked) this.restedAt = startedAt;
    this.alert();
    return hasWorked;
  }

  private async scan(): Promise<void> {
    const { root } = this.settings.output;
    this.scanAt = monotonicMs() + SCAN_MS;
    this.scanFault = undefined;
    const names = new Set(this.sessions.keys());
    try {
      for (const name of await foldersIn(root)) {
        names.add(name);
        if (!existsSync(join(root, name, GROUP_FILE))) continue;
        for (const member of await foldersIn(join(root, name))) names.add(`${name}/${member}`);
      }
    } catch (error) {
      this.scanFault = `The output cannot be searched for finished files: ${messageOf(error)}`;
    }
    for (const name of names) await this.review(name);
  }

  /** Takes on the session in this folder if it is ours to tend, and else lets go of the name. */
  private async review(name: string): Promise<void> {
    const known = this.sessions.get(name);
    try {
      const sink = await openSink(this.settings.output, name);
      const header = await readFilesHeader(sink);
      // A copy that somebody made, or a folder that they renamed, is theirs.
      const isOurs =
        header?.name === name &&
        header.folder === (await realpath(sink.location)) &&
        header.archive?.root === this.retention.archive?.root;
      // A new session may have been enrolled meanwhile.
      if (this.sessions.get(name) !== known) return;
      if (!isOurs) return void this.sessions.delete(name);
      const session =
        known?.id === header.session ? known : new TendedSession(header.session, name, sink, this.tending);
      this.sessions.set(name, session);
      await session.review();
    } catch (error) {
      // Such as lost+found.
      if (!hasCode(error, 'EACCES'))
        this.scanFault = `${name} cannot be searched for finished files: ${messageOf(error)}`;
    } finally {
      this.heardAt = monotonicMs();
    }
  }

  private async freeBeyond(keep: Keep): Promise<void> {
    const choose = (): Choice<Candidate & { session: TendedSession; part: Part }> => {
      const candidates = [...this.sessions.values()].flatMap((session) => {
        const { log, trouble, stuck } = session;
        const mayExpire = Boolean(this.retention.mayExpire && log.header?.mayExpire);
        const isBlocked = (first: number): boolean => trouble !== undefined || stuck.has(first);
        return [...log.held.values()].map((part) => ({
          session,
          part,
          mayExpire,
          isBlocked: isBlocked(part.first),
        }));
      });
      return chooseToDelete(candidates, keep, Date.now());
    };
    let choice = choose();
    if (choice.expire.length > 0) {
      // Files that somebody has deleted by hand must not count against an only copy.
      for (const { name, folder } of [...this.sessions.values()])
        if (!existsSync(join(folder, FILES_FILE))) await this.review(name);
      choice = choose();
    }
    for (const step of ['free', 'expire'] as const) {
      for (const { session, part } of choice[step]) {
        if (this.closed.signal.aborted) return;
        await session[step](part);
        this.heardAt = monotonicMs();
      }
    }
    this.isOver = choice.isOver && this.findProblem() !== undefined;
  }

  private watch(): void {
    this.givesWay = this.isRecordingBehind();
    if (monotonicMs() - this.heardAt > SILENCE_MS) this.alert();
  }

  private alert(): void {
    if (this.closed.signal.aborted) return;
    const { archive } = this.retention;
    const problem = this.findProblem();
    if (!archive) return this.alerts.set('keep', {}, problem);
    this.alerts.set('archive', {}, problem);
    const words =
      'The output holds more than --keep, since only what is checked in the archive is freed. Mend the archive';
    this.alerts.set('keep', {}, this.isOver ? words : undefined);
  }

  private findProblem(): string | undefined {
    const { archive } = this.retention;
    const sessions = [...this.sessions.values()];
    if (monotonicMs() - this.heardAt > SILENCE_MS)
      return `${archive ? `The archive ${archive.root}, or the` : 'The'} output's disk does not answer`;
    for (const session of sessions) {
      const cause = this.causeOf(session);
      if (cause) return `The files of ${session.name} cannot be ${archive ? 'archived' : 'freed'}: ${cause}`;
    }
    // The first may be a large file that is being copied.
    const lagMs = sessions.reduce(
      (most, { waiting }) => Math.max(most, Date.now() - (waiting[1]?.finishedAt ?? Infinity)),
      0,
    );
    if (lagMs <= LAG_MS) return this.scanFault;
    return `The archive is ${formatSeconds(lagMs / 1000)} behind. If that grows, record less, or use a faster archive`;
  }
}
