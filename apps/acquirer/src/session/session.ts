import { EventEmitter, once } from 'node:events';
import { mayMeasure } from '#imaging';
import type { EndedBy, Mark, SessionRecord, Timeline } from '#recording';
import { ConflictError, deferred, messageOf, monotonicMs, pause, repeat } from '#support';
import { collectGarbageSoon } from '#system';
import type { Capture } from '../capture/capture.js';
import type { ControlPatch, ControlState } from '../capture/messages.js';
import type { Flow, FlowMonitor } from '../health/flow-monitor.js';
import type { FrameMover } from '../delivery/frame-mover.js';
import type { Meter } from '../health/meter.js';
import type { Notes } from '../health/notes.js';
import type { Problems } from '../health/problems.js';
import type { Intake } from './intake.js';
import type { SessionStore } from '../store/session-store.js';
import type { RecordingWriter } from '../store/recording-writer.js';
import type { Manifest } from '../store/state-folder.js';

const REVIEW_MS = 100;
const LEDGER_MS = 200;
/** Somebody may be waiting for the values. */
const VALUES_LEDGER_MS = 50;
const INDEX_MS = 1000;
const JOURNAL_MS = 500;
const HUNG_MS = 15_000;
/** How long an answer waits for its event to be on disk. A journal that lags shows as a problem. */
const EVENT_SYNC_MS = 2000;
/** Of each kind. They are part of the session's record, which every status carries. */
const MAX_EVENTS = 2000;

export interface Stages {
  /** A recovered session has none. */
  capture: Capture | undefined;
  intake: Intake;
  mover: FrameMover;
  writer: RecordingWriter;
  store: SessionStore;
  meter: Meter;
  monitor: FlowMonitor;
  problems: Problems;
  notes: Notes;
}

function checkRoom(events: unknown[] = [], what: string): void {
  if (events.length < MAX_EVENTS) return;
  throw new ConflictError(
    `The session has ${MAX_EVENTS} ${what}, which is the limit. Start another for more.`,
  );
}

/** The life of one recording: it starts the stages, and ends them once the last frame is accounted for. */
export class Session extends EventEmitter<{ appended: [] }> {
  private readonly finishing = deferred<SessionRecord>();
  private readonly freeing = deferred();
  /** Resolves when the session has ended, or has been put aside for a recovery. */
  readonly finished = this.finishing.promise;
  /** Resolves when neither the device nor the pool is in use any more. */
  readonly channelFreed = this.freeing.promise;
  private final: SessionRecord | undefined;
  /** Aborts when no frame is pending any more, or when the session is put aside. */
  private readonly moving = new AbortController();
  private readonly putAside = new AbortController();
  private captured: Promise<void> | undefined;
  private journalSynced: Promise<unknown> = Promise.resolve();

  constructor(private readonly stages: Stages) {
    super();
  }

  get manifest(): Manifest {
    return this.stages.store.manifest;
  }

  /** The session as it stands now. */
  get record(): SessionRecord {
    const { intake, mover, meter, problems, notes } = this.stages;
    return structuredClone(
      this.final ?? {
        ...this.manifest.session,
        ...intake.facts,
        ...mover.outcomes.totals,
        notes: notes.all,
        timing: meter.timing,
        problem: problems.current,
      },
    );
  }

  get flow(): Flow {
    return this.stages.monitor.flow;
  }

  /** As far as the ledger is written. */
  get timeline(): Timeline {
    return this.stages.writer.ledger.timeline;
  }

  /** Where the ledger grows, until the session has ended. */
  get ledgerPath(): string | undefined {
    return this.final ? undefined : this.stages.writer.ledger.path;
  }

  /** Present while the source is open. */
  get capture(): Capture | undefined {
    const { capture } = this.stages;
    return capture?.stopping === false ? capture : undefined;
  }

  /** What its capture is doing; undefined once that is ending. */
  get capturing(): SessionRecord['state'] | undefined {
    return this.capture && this.stages.intake.facts.state;
  }

  /** Starts capture, if there is a source, and the saving. `at`, here and below, is of `monotonicMs()`. */
  run(at?: number): void {
    this.runToEnd(at).then(this.finishing.resolve, this.finishing.reject);
  }

  /** Ends capture, never the saving. Resolves when a crash would no longer pass for the cause. */
  async stop(at?: number, cause: EndedBy = 'stop'): Promise<void> {
    this.stages.intake.stoppedBy ??= cause;
    await this.stages.capture?.stop(at);
    await this.captured;
  }

  /** Call it before taking an instant for `trigger`. */
  holdRing(): void {
    this.capture?.holdRing();
  }

  async trigger(at?: number): Promise<void> {
    const { capture } = this;
    const { intake } = this.stages;
    if (intake.facts.state !== 'armed' || !capture) {
      throw new ConflictError(`The session is ${this.record.state}, and only an armed one can be triggered.`);
    }
    if (at === undefined) capture.holdRing();
    capture.trigger(at ?? monotonicMs());
    await Promise.race([intake.triggered, capture.ended]);
  }

  /** Throws a ConflictError unless `mark` would succeed now. */
  checkMarkable(): void {
    const { state, marks } = this.stages.intake.facts;
    if (this.capturing !== 'recording') {
      const now = this.final?.state ?? (state === 'recording' ? 'stopping' : state);
      throw new ConflictError(`The session is ${now}, and only one that records can be marked.`);
    }
    checkRoom(marks, 'marks');
  }

  /** Ties an event to the latest frame, at once. Resolves when that would survive a crash. */
  async mark(label: string, at = new Date().toISOString()): Promise<Mark> {
    this.checkMarkable();
    const mark = { label, index: Math.max(0, (this.capture?.numbered ?? 0) - 1), at };
    this.stages.intake.addMark(mark);
    await this.awaitEventSync();
    return mark;
  }

  /** Resolves when the change is made, and its entry would survive a crash. */
  async setControls(capture: Capture, patch: ControlPatch): Promise<ControlState> {
    checkRoom(this.stages.intake.facts.controlChanges, 'changes of controls');
    const state = await capture.setControls(patch);
    await this.awaitEventSync();
    return state;
  }

  /** Ends capture, puts what is in memory into the spill, and leaves the rest to a recovery. */
  async suspend(): Promise<SessionRecord> {
    await this.stop();
    this.putAside.abort();
    this.moving.abort();
    return this.finished;
  }

  /** Like `suspend`, for a session whose saving is given up. The reason stays as its problem. */
  abandon(reason: string, cause: EndedBy = 'stop'): Promise<SessionRecord> {
    this.stages.intake.stoppedBy ??= cause;
    this.stages.problems.set('given-up', reason);
    return this.suspend();
  }

  /** The journal takes one such call at a time. */
  private syncJournal(): Promise<unknown> {
    return (this.journalSynced = this.journalSynced.then(() =>
      this.stages.store.journal.sync(this.timeline.frames),
    ));
  }

  private async awaitEventSync(): Promise<void> {
    const synced = new AbortController();
    void this.syncJournal().then(() => synced.abort());
    await pause(EVENT_SYNC_MS, synced.signal);
  }

  /** Once the session is put aside, storage that hangs is waited for only so long. */
  private async unlessHung<T>(work: Promise<T>): Promise<T | undefined> {
    const { signal } = this.putAside;
    const done = new AbortController();
    const patience = (signal.aborted ? Promise.resolve() : once(signal, 'abort')).then(() =>
      pause(HUNG_MS, done.signal),
    );
    return Promise.race([work, patience.then(() => undefined)]).finally(() => done.abort());
  }

  private async appendToLedger(): Promise<void> {
    const before = this.timeline.frames;
    await this.stages.writer.update();
    if (this.timeline.frames > before) this.emit('appended');
  }

  private checkProgress(): void {
    const { custody } = this.stages.mover;
    if (this.stages.intake.facts.state !== 'draining') return;
    if (custody.counts.pending === 0) this.moving.abort();
    if (custody.pooledFrames === 0) this.freeing.resolve();
  }

  private async runToEnd(at: number | undefined): Promise<SessionRecord> {
    const { capture, intake, mover, writer, store, monitor, notes } = this.stages;
    const { custody, outcomes } = mover;
    const { signal } = this.moving;
    const moving = mover.run(signal);
    this.captured =
      capture &&
      intake.run(capture, this.manifest.session.limits, at).then(() => {
        this.checkProgress();
        return this.awaitEventSync();
      });
    outcomes.on('settled', () => this.checkProgress());
    this.channelFreed
      .then(() => {
        collectGarbageSoon();
        // Frames that the spill could not take stay in shared memory, for a recovery.
        capture?.sharing.close(custody.framesOnlyInMemory() > 0);
      })
      .catch((error: unknown) =>
        store.needs.log.warn(`The pool's memory cannot be given back: ${messageOf(error)}`),
      );
    void repeat(REVIEW_MS, signal, () => {
      monitor.review();
      this.checkProgress();
    });
    const journalling = repeat(JOURNAL_MS, signal, () => this.syncJournal());
    const appending = Promise.all([
      repeat(mayMeasure(this.manifest.session.steps) ? VALUES_LEDGER_MS : LEDGER_MS, signal, () =>
        this.appendToLedger(),
      ),
      repeat(INDEX_MS, signal, () => writer.finishFullContainers()),
    ]);
    await moving;

    // The frames come first: a sink that hangs must not keep them in memory.
    const { withdrawn, spilled } = mover.stop();
    await spilled.catch((error: unknown) => {
      notes.add(`${custody.framesOnlyInMemory()} frames could not be spilled: ${messageOf(error)}`);
    });
    this.freeing.resolve();
    const closing = appending.then(() => writer.close(() => this.record, this.putAside.signal));
    const final = await this.unlessHung(closing);
    const ended = final && { ...this.manifest, session: final, timeline: this.timeline };
    // The lock is held for as long as anything may still be written.
    await this.unlessHung(
      Promise.all([closing, journalling, this.journalSynced, withdrawn]).then(() => store.close(ended)),
    );
    this.final = final;
    return this.record;
  }
}
