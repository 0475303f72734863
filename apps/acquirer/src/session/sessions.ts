import { EventEmitter } from 'node:events';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { EndedBy, SessionRecord } from '#recording';
import { SpillBudget } from '#spill';
import { ConflictError, deferred, DisposalStack, type Log, messageOf, repeat, UsageError } from '#support';
import type { Archiver } from '../archive/archiver.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { Channel } from './channel.js';
import { sharedStop } from './instants.js';
import { type PreparedSession, prepareSession, type StartOptions } from './new-session.js';
import type { SessionRequest } from './request.js';
import type { Session } from './session.js';
import { SessionFactory } from './session-factory.js';

const BUDGET_MS = 500;
/** Each session that is still draining holds files, a connection and staging memory. */
const MAX_ACTIVE_SESSIONS = 64;

interface SessionEvents {
  started: [session: Session];
  /** Its ledger has grown. */
  appended: [session: Session];
  finished: [session: Session];
}

/** The session engine, which `record`, `serve` and `recover` share. */
@Injectable()
export class Sessions extends EventEmitter<SessionEvents> implements OnModuleInit, OnModuleDestroy {
  readonly channels: Channel[];
  readonly archiver: Archiver;
  /** By id. A session leaves when it has finished. */
  readonly active = new Map<string, Session>();
  private readonly closed = new AbortController();
  /** Aborts at `drain` and `suspend`. */
  readonly shutdown = this.closed.signal;
  private readonly opening = new Set<Promise<unknown>>();
  private readonly destroyed = new AbortController();

  constructor(
    private readonly factory: SessionFactory,
    readonly budget: SpillBudget,
    @Inject(SETTINGS) settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    super();
    this.archiver = factory.archiver;
    this.archiver.isRecordingBehind = () =>
      [...this.active.values()].some(({ capture, flow }) => capture?.device.live && flow.trend === 'growing');
    const { channels, memoryLimitBytes } = settings;
    this.channels = channels.map(
      (channel) => new Channel(channel, Math.floor(memoryLimitBytes / channels.length)),
    );
  }

  get closing(): boolean {
    return this.shutdown.aborted;
  }

  async onModuleInit(): Promise<void> {
    // A disk that cannot even be asked fails the spill's writes, which is where it shows.
    const refresh = (): Promise<void> =>
      this.budget.refresh().catch((error: unknown) => this.log.debug(`Free space: ${messageOf(error)}`));
    await refresh();
    void repeat(BUDGET_MS, this.destroyed.signal, refresh);
  }

  async onModuleDestroy(): Promise<void> {
    this.destroyed.abort();
    await Promise.all(this.channels.map((channel) => channel.close()));
  }

  /** The first, without an id. `field` is where the request has the id. */
  channel(id: number | undefined, field = 'channel'): Channel {
    const channel = this.channels.find(({ settings }) => settings.id === (id ?? settings.id));
    if (channel) return channel;
    const known = this.channels.map(({ settings }) => settings.id).join(', ');
    throw new UsageError(`${field}: there is no channel ${id}. Choose from ${known}.`);
  }

  /** Throws a UsageError, or one of its kinds, where nothing was started. */
  async start(request: SessionRequest, options: StartOptions = {}): Promise<Session> {
    await using prepared = await this.prepare(request, options);
    await options.whenReady?.();
    return (await prepared.commit()).run();
  }

  /** Opens the source, and checks all that can be checked. */
  async prepare(request: SessionRequest, options: StartOptions): Promise<PreparedSession> {
    if (this.closing)
      throw new ConflictError('The acquirer is shutting down. Start the session when it is back.');
    if (this.active.size >= MAX_ACTIVE_SESSIONS) {
      throw new ConflictError(
        `${this.active.size} sessions are still being saved. Wait for one, or add processors.`,
      );
    }
    const channel = this.channel(request.channel);
    await using opening = this.open();
    const { capture, handTo, giveBack } = await channel.reserve();
    const undo = opening.use(new DisposalStack(this.log));
    undo.defer(giveBack);
    const wanted = { request, options, channel: channel.settings };
    const { record, commit } = await prepareSession(wanted, capture, this.factory, undo);
    const opened = opening.move();
    return {
      record,
      device: capture.device,
      commit: () =>
        commit().then((session) => ({
          run: (at) => {
            undo.move();
            handTo(session);
            return this.run(session, at);
          },
        })),
      [Symbol.asyncDispose]: () => opened[Symbol.asyncDispose](),
    };
  }

  /** Until this is disposed of, a shutdown waits for the session that is being started or recovered. */
  open(): DisposalStack {
    const { promise, resolve } = deferred();
    const stack = new DisposalStack(this.log);
    this.opening.add(promise);
    stack.defer(() => this.opening.delete(promise) && resolve());
    return stack;
  }

  /** `at` is of `monotonicMs()`. */
  run(session: Session, at?: number): Session {
    session.run(at);
    const { id, name } = session.manifest.session;
    this.active.set(id, session);
    this.emit('started', session);
    session.on('appended', () => this.emit('appended', session));
    const leave = (): void => {
      this.active.delete(id);
      this.emit('finished', session);
    };
    // First in line, so that whoever awaits the session finds it gone from the active ones.
    void session.finished.then(leave, (error: unknown) => {
      this.log.error({ session: name }, `Ending the session failed: ${messageOf(error)}`);
      leave();
    });
    return session;
  }

  /** Starts nothing more, ends all capture, and resolves when every frame is saved. */
  drain(cause?: EndedBy): Promise<SessionRecord[]> {
    return this.endAll((session, at) => session.stop(at, cause).then(() => session.finished));
  }

  /** Starts nothing more, ends all capture, and resolves when every frame is on disk. */
  suspend(): Promise<SessionRecord[]> {
    return this.endAll((session, at) => session.stop(at).then(() => session.suspend()));
  }

  private async endAll(
    end: (session: Session, at: number) => Promise<SessionRecord>,
  ): Promise<SessionRecord[]> {
    this.closed.abort(new Error('A shutdown interrupted it. Run it again.'));
    const endTogether = (sessions: Session[]): Promise<SessionRecord[]> => {
      const at = sharedStop();
      return Promise.all(sessions.map((session) => end(session, at)));
    };
    const running = new Set(this.active.values());
    // Those that run already must not wait for a source that is slow to open.
    const latecomers = Promise.allSettled(this.opening).then(() =>
      endTogether([...this.active.values()].filter((session) => !running.has(session))),
    );
    return (await Promise.all([endTogether([...running]), latecomers])).flat();
  }
}
