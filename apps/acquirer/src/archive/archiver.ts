import { realpath } from 'node:fs/promises';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { asLine, FILES_FILE, FILES_VERSION, openSink, type SessionRecord, type Sink } from '#recording';
import {
  ConflictError,
  formatBytes,
  type Log,
  messageOf,
  monotonicMs,
  pause,
  repeat,
  UsageError,
  withDeadline,
} from '#support';
import { Alerts } from '../health/alerts.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { ArchiveRoot, holdsFiles } from './archive-root.js';
import { framesPerFile, type Retention, steadyBytes } from './retention.js';
import { TendedOutput } from './tended-output.js';
import type { TendedSession } from './tended-session.js';
import { bytesOf, describeRest, describeTrouble } from './words.js';

const ROUND_MS = 250;
/** How long a start waits for the archive's answer. */
const ASK_MS = 3000;
const SILENCE_MS = 15_000;
const GIVE_UP_MS = 60_000;
const GIVE_WAY_MS = 20;
const PART_BYTES = 64e6;
const OVER =
  'The output holds more than --keep, since only what is checked in the archive is freed. Mend the archive';

type Settings = Pick<AcquirerSettings, 'output' | 'stateDir' | 'retention'>;

/** Copies the output's finished files to the archive, and frees what is beyond `--keep`. No recording waits for it. */
@Injectable()
export class Archiver implements OnModuleInit, OnModuleDestroy {
  /** While this is true, copying slows down. */
  isRecordingBehind = (): boolean => false;
  /** The output holds more than `--keep`, since the archive is in trouble. */
  isOver = false;
  private readonly retention: Retention;
  private readonly root: ArchiveRoot | undefined;
  private readonly output: TendedOutput;
  private readonly closed = new AbortController();
  private running: Promise<void> = Promise.resolve();
  private lastQuestion: Promise<unknown> = Promise.resolve();
  private givesWay = false;
  /** When storage last answered, and when the last round began that found nothing to do. */
  private heardAt = monotonicMs();
  private restedAt = -Infinity;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly alerts: Alerts,
    @Inject(LOG) readonly log: Log,
  ) {
    const { archive, keep } = (this.retention = settings.retention ?? {});
    this.root = archive && new ArchiveRoot(archive, settings, log);
    this.output = new TendedOutput(settings.output, this.retention, {
      root: this.root,
      partBytes: Math.min(PART_BYTES, (keep && 'bytes' in keep && keep.bytes / 8) || Infinity),
      pace: async () => {
        this.closed.signal.throwIfAborted();
        this.heardAt = monotonicMs();
        if (this.givesWay) await pause(GIVE_WAY_MS);
      },
    });
  }

  private get isInUse(): boolean {
    return Boolean(this.retention.archive ?? this.retention.keep);
  }

  async onModuleInit(): Promise<void> {
    if (!this.isInUse) return;
    const { root } = this;
    // An archive that is merely away stops no recording. The first file that waits for it raises the alert.
    await withDeadline(root?.confirm() ?? Promise.resolve(), ASK_MS, 'The archive').catch(
      (error: unknown) => {
        if (error instanceof UsageError) throw error;
        this.log.debug(messageOf(error));
      },
    );
    this.running = repeat(ROUND_MS, this.closed.signal, async () => {
      while (await this.round());
    });
    // By itself, since storage may hang.
    void repeat(ROUND_MS, this.closed.signal, () => this.watch());
  }

  async onModuleDestroy(): Promise<void> {
    this.closed.abort();
    await Promise.allSettled([withDeadline(this.running, ASK_MS, 'Archiving')]);
  }

  /** One at a time: on a share that hangs, each would keep one of the threads that recording needs too. */
  ask<T>(question: () => Promise<T>): Promise<T> {
    const answer = this.lastQuestion.then(question, question);
    this.lastQuestion = answer;
    return withDeadline(answer, ASK_MS, 'The archive');
  }

  /** Refuses a name that the archive has already, if the archive can be asked. */
  async admit({ name, group }: SessionRecord): Promise<void> {
    const { archive } = this.retention;
    if (!archive) return;
    const sink = await openSink(archive, group?.name ?? name);
    if (await this.ask(() => holdsFiles(sink)).catch(() => false))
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
    this.output.add(session.id, name, sink);
    if (keep && framesPerFile(session) === Infinity)
      this.log.warn(
        `${name} has one file, which --keep cannot free before its end. Split it with --frames-per-file.`,
      );
  }

  /** Whether `--keep` lets these sessions go on for ever on a disk with so much free. */
  keepsWithin(freeBytes: number, sessions: SessionRecord[]): boolean {
    const { keep } = this.retention;
    const held = this.output.sessions.flatMap(({ log }) => [...log.held.values()]);
    return keep !== undefined && steadyBytes(keep, sessions) <= freeBytes + bytesOf(held);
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
      this.output.sessions.filter(({ folder, isSettled }) => wanted(folder) && !isSettled);
    const isOverdue = (from: number): boolean => monotonicMs() - Math.max(since, from) > GIVE_UP_MS;
    const mayGoOn = ({ hasEnded, isTaken, trouble }: TendedSession): boolean =>
      hasEnded && (trouble ? !isOverdue(trouble.since) : isTaken);
    // A round that starts later than this, and finds nothing to do, has also freed what was to be freed.
    for (let busyAt = since; !signal?.aborted && !isOverdue(this.heardAt);) {
      if (unsettled().some(mayGoOn)) busyAt = monotonicMs();
      else if (this.restedAt >= busyAt) break;
      const waiting = unsettled().flatMap(({ waiting }) => waiting);
      if (waiting.length > 0) onWait?.(formatBytes(bytesOf(waiting)));
      await pause(ROUND_MS / 5, signal);
    }
    if (!this.retention.archive) return [];
    const hasLooked = this.restedAt >= since;
    return unsettled()
      .filter(({ hasEnded }) => hasEnded || !hasLooked)
      .map(describeRest);
  }

  /** False also for a session that is no longer in its folder. */
  hasSettled({ id }: SessionRecord): boolean {
    return this.output.sessions.some((session) => session.id === id && session.isSettled);
  }

  hasExpiredFiles({ id }: SessionRecord): boolean {
    return this.output.sessions.some((session) => session.id === id && session.log.expired.all.length > 0);
  }

  /** Looks at the output anew, as after a recording was deleted. */
  rescan(): void {
    this.output.rescan();
  }

  /** False where there was nothing to do. It never fails. */
  private async round(): Promise<boolean> {
    const startedAt = monotonicMs();
    const goesOn = (): boolean => {
      this.heardAt = monotonicMs();
      return !this.closed.signal.aborted;
    };
    const hasWorked = goesOn() && (await this.output.round(goesOn));
    if (!goesOn()) return false;
    if (!hasWorked) this.restedAt = startedAt;
    const { sessions, scanFault } = this.output;
    this.alert(describeTrouble(sessions, this.root ? 'archived' : 'freed') ?? scanFault);
    return hasWorked;
  }

  private watch(): void {
    this.givesWay = this.isRecordingBehind();
    if (monotonicMs() - this.heardAt <= SILENCE_MS) return;
    this.alert(
      `${this.root ? `The archive ${this.root.archive.root}, or the` : 'The'} output's disk does not answer`,
    );
  }

  private alert(problem: string | undefined): void {
    this.isOver = this.output.isOver && problem !== undefined;
    if (!this.root) return this.alerts.set('keep', {}, problem);
    this.alerts.set('archive', {}, problem);
    this.alerts.set('keep', {}, this.isOver ? OVER : undefined);
  }
}
