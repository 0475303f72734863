import { DISPLACED_FOLDER } from '#recording';
import { messageOf, monotonicMs } from '#support';
import {
  type Failure,
  type FrameJob,
  makeTicket,
  MAX_MESSAGE_CHARACTERS,
  type PlaceRequest,
  readTicket,
  type Receipt,
  type SavedFile,
  type SignOfLife,
} from '#transport';
import { withRemedy } from '../health/problems.js';
import { type Attempt, Attempts } from './attempts.js';
import type { Broker } from './broker.js';
import type { CopyReader } from './copy-reader.js';
import type { FrameBatch } from './frame-batch.js';
import type { FrameMover, MoverNeeds } from './frame-mover.js';
import type { Spiller } from './spiller.js';

/** A job is asked after only once it is this old, so a healthy run costs Redis nothing more. */
const AUDIT_AGE_MS = 1000;
/**
 * Strictly oldest first, every frame would pass through the spill for as long as there is a backlog. A disk
 * that also holds the sink may then never catch up. So while it is strained, the spill gets only every Nth turn.
 */
const SPILL_TURN = 6;
/** A job that fails once or twice is part of the routine. */
const TELLING_ATTEMPTS = 4;
const DISPLACED_NOTE = `Files that were not this session's frames stood under their names. They are now in ${DISPLACED_FOLDER}/.`;

type DispatcherNeeds = MoverNeeds &
  Pick<FrameMover, 'custody' | 'outcomes' | 'window' | 'fitness'> & {
    broker: Broker;
    copies: CopyReader;
    spiller: Pick<Spiller, 'strainsDisk'>;
  };

/** Sends one session's batches to the processors, again and again, until each has its receipt. */
export class Dispatcher {
  private readonly batches = new Map<number, Attempts>();
  private readonly errands = new Set<Promise<unknown>>();
  private readonly stopListening: () => void;
  private stopped = false;
  private sends = 0;
  private inPlace: boolean;
  private skipAnalysis: string | undefined;

  constructor(private readonly needs: DispatcherNeeds) {
    this.inPlace = needs.inPlace;
    this.stopListening = needs.broker.listen(needs.destination.lease, (message) => {
      if ('asks' in message) this.runErrand(this.grant(message));
      else if ('working' in message) this.noteWorking(message);
      else this.receive(message);
    });
  }

  /** Sends whatever is due and fits the window. */
  pump(): void {
    const { custody, copies } = this.needs;
    const { window } = this;
    for (;;) {
      const poolFirst = this.sends % SPILL_TURN > 0 && this.needs.spiller.strainsDisk;
      const batch = custody.beginSend(monotonicMs(), window, (next) => copies.canLend(next), poolFirst);
      if (!batch) return;
      this.sends++;
      void this.send(batch);
    }
  }

  /** With a reason, frames go without analysis, those under way too. Call it more often than a call to hurry lapses. */
  hurry(reason: string | undefined): void {
    this.skipAnalysis = reason;
    if (reason !== undefined) this.runErrand(this.needs.broker.hurry(this.needs.destination.lease, reason));
  }

  /** Finds the jobs that will bring no receipt: lost with Redis, deleted, stalled or hung. */
  async audit(): Promise<void> {
    const now = monotonicMs();
    await Promise.all(
      [...this.batches.values()].map(async (attempts) => {
        const attempt = attempts.current;
        if (attempt?.queuedAt === undefined || now - attempt.queuedAt < AUDIT_AGE_MS) return;
        // While Redis is away nothing can be sent either. The fleet reports the outage.
        const progress = await this.needs.broker.progressOf(attempt.ticket).catch(() => 'waiting');
        if (attempts.current !== attempt || progress === 'waiting') return;
        if (progress === 'active' && now - (attempt.activeAt ??= now) < 2 * attempts.hangMs) return;
        if (attempt.activeAt !== undefined) attempts.noteFailure('stalled');
        this.retry(attempts, attempt);
      }),
    );
  }

  /** Sends nothing more, and takes back from Redis what it can. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.stopListening();
    for (const attempts of this.batches.values()) this.endAttempt(attempts);
    await Promise.all(this.errands);
    this.runErrand(this.needs.frameStore.close());
    await Promise.all(this.errands);
  }

  private get window(): number {
    if (this.stopped) return 0;
    const usual = this.needs.window.jobs;
    for (const { mustGoAlone } of this.batches.values()) if (mustGoAlone) return Math.min(1, usual);
    return usual;
  }

  private async send(batch: FrameBatch): Promise<void> {
    const { destination, broker, problems, meter } = this.needs;
    const attempts = this.batches.get(batch.first) ?? new Attempts(batch);
    this.batches.set(batch.first, attempts);
    const attempt: Attempt = { ticket: makeTicket(destination.lease, batch.first, batch.attempts) };
    attempts.current = attempt;
    const isCurrent = (): boolean => attempts.current === attempt;
    try {
      const startedAt = monotonicMs();
      const stored = await this.storePixels(attempts, attempt);
      if (!isCurrent()) return this.withdraw(attempt);
      if (!stored) return await this.settle(attempts, []);
      await broker.enqueue({
        ...this.needs.job,
        ...stored,
        ticket: attempt.ticket,
        keepRaw: attempts.keepRaw,
        patienceMs: attempts.hangMs,
        skipAnalysis: this.skipAnalysis,
      });
      attempt.queuedAt = monotonicMs();
      meter.noteStage('send', attempt.queuedAt - startedAt, batch.count);
      problems.clear('send');
    } catch (error) {
      if (!isCurrent()) return this.withdraw(attempt);
      problems.set('send', `Frames cannot be sent to the processors: ${broker.explain(error)}`);
      this.retry(attempts, attempt);
    } finally {
      this.pump();
    }
  }

  /** Undefined where no frame of the batch is intact. */
  private async storePixels(
    attempts: Attempts,
    attempt: Attempt,
  ): Promise<Pick<FrameJob, 'frames' | 'place'> | undefined> {
    const { copies, frameStore, custody } = this.needs;
    try {
      return await copies.lend(attempts.batch, async (copy) => {
        const { frames, payloads } = attempts.intactPart(copy);
        if (frames.length === 0 || attempts.current !== attempt) return undefined;
        const { pooled } = attempts.batch;
        attempt.inPlace = this.inPlace && pooled?.shared;
        if (pooled && attempt.inPlace) {
          const buffers = frames.map(({ index }) => pooled.bufferIds[index - attempts.batch.first]!);
          return { frames, place: { store: 'pool', buffers } };
        }
        return { frames, place: await frameStore.put(attempt.ticket, payloads) };
      });
    } finally {
      custody.endSend(attempts.batch);
    }
  }

  /** An earlier attempt is served too, for as long as its batch is not settled. */
  private async grant(request: PlaceRequest): Promise<void> {
    const { ticket, asks } = request;
    const { destination, broker } = this.needs;
    const { firstIndex } = readTicket(ticket);
    const attempts = this.batches.get(firstIndex);
    const refuse = (outcome: Failure['outcome'], message: string): Promise<void> =>
      broker.answer(request, {
        ticket,
        refusal: { outcome, message: message.slice(0, MAX_MESSAGE_CHARACTERS) },
      });
    const isOwn = ({ index }: { index: number }): boolean =>
      index >= firstIndex && index < firstIndex + (attempts?.batch.count ?? 0);
    if (!asks.every(isOwn)) return refuse('stale', 'the frames are saved already');
    return destination.grant(firstIndex, asks).then(
      (offsets) => broker.answer(request, { ticket, offsets }),
      (error: unknown) => refuse('sink-failed', messageOf(error)),
    );
  }

  private noteWorking({ ticket }: SignOfLife): void {
    const attempt = this.batches.get(readTicket(ticket).firstIndex)?.current;
    if (attempt?.ticket === ticket) attempt.activeAt = monotonicMs();
  }

  private receive({ ticket, processor, result }: Receipt): void {
    const { problems, meter, fitness } = this.needs;
    const attempts = this.batches.get(readTicket(ticket).firstIndex);
    if (!attempts) return;
    const attempt = attempts.current?.ticket === ticket ? attempts.current : undefined;
    if (result.outcome === 'saved') {
      // A receipt for an earlier attempt is as good: the files are durable.
      const isCovered = (index: number): boolean =>
        attempts.damaged.has(index) || result.files.some((file) => file.index === index);
      if (!attempts.indexes.every(isCovered)) return;
      fitness.noteSaved(processor);
      problems.clear('sink');
      problems.clear('job');
      if (result.files.some(({ displaced }) => displaced)) this.needs.notes.add(DISPLACED_NOTE);
      meter.noteReceipt(result, attempts.batch);
      if (attempt) this.endAttempt(attempts, true);
      void this.settle(attempts, result.files);
    } else if (attempt) {
      this.needs.log.debug(
        `Processor ${processor} returned ${ticket} (${result.outcome}): ${result.message}`,
      );
      // It may be older than the shared pool, or unable to reach it. A copy serves every processor.
      if (attempt.inPlace && result.outcome === 'unfit' && (result.atPool ?? !result.atSink))
        this.stopSharing(attempts.batch, result.message);
      else this.noteFailure(attempts, processor, result);
      this.retry(attempts, attempt);
      this.pump();
    }
  }

  private stopSharing({ pooled }: FrameBatch, cause: string): void {
    // The pool goes when its last frame is spilled, which is no fault of a processor that comes later.
    if (!pooled) return;
    if (this.inPlace)
      this.needs.log.info(`Pixels travel as copies from now on, since a processor says that ${cause}`);
    this.inPlace = false;
  }

  private noteFailure(attempts: Attempts, processor: string, { outcome, message }: Failure): void {
    const { problems, fitness, destination } = this.needs;
    // Our own lease is never stale, unless somebody tidied it away. The processor has seen our session.json.
    if (outcome === 'stale') this.runErrand(destination.renewLease());
    if (outcome === 'unfit') fitness.noteUnfit(processor, message);
    else if (outcome === 'sink-failed')
      problems.set('sink', `The sink cannot be written: ${withRemedy(message)}`);
    else if (attempts.batch.attempts >= TELLING_ATTEMPTS)
      problems.set('job', `Frames come back unsaved: ${message}`);
    attempts.noteFailure(outcome === 'unfit' && fitness.fit.length > 0 ? 'strayed' : outcome);
  }

  private async settle(attempts: Attempts, files: SavedFile[]): Promise<void> {
    const { destination, problems, custody } = this.needs;
    const { batch, indexes, frames } = attempts;
    this.endAttempt(attempts);
    let lines;
    try {
      lines = await destination.settle(indexes, frames, files);
    } catch (error) {
      problems.set('sink', `The sink cannot be read: ${messageOf(error)}`);
      return custody.retry(batch, monotonicMs() + attempts.backoffMs);
    }
    this.batches.delete(batch.first);
    this.endAttempt(attempts);
    this.needs.outcomes.settle(batch, lines);
    this.pump();
  }

  private retry(attempts: Attempts, attempt: Attempt): void {
    if (attempts.current !== attempt) return;
    this.endAttempt(attempts);
    this.needs.custody.retry(attempts.batch, monotonicMs() + attempts.backoffMs);
  }

  private endAttempt(attempts: Attempts, served = false): void {
    const attempt = attempts.current;
    attempts.current = undefined;
    // While pixels are being stored, `send` is the one to take them back.
    if (!attempt || attempts.batch.sending) return;
    if (served) this.releaseCopy(attempt, true);
    else this.withdraw(attempt);
  }

  private withdraw(attempt: Attempt): void {
    this.releaseCopy(attempt, false);
    this.runErrand(this.needs.broker.withdraw(attempt.ticket));
  }

  private releaseCopy({ ticket, inPlace }: Attempt, taken: boolean): void {
    if (!inPlace) this.runErrand(this.needs.frameStore.release(ticket, taken));
  }

  /** For tidying that may fail: pixels expire, and a job without them is turned away. */
  private runErrand(errand: Promise<unknown>): void {
    const tracked = errand
      .catch((error: unknown) => this.needs.log.debug(`Tidying up failed: ${messageOf(error)}`))
      .finally(() => this.errands.delete(tracked));
    this.errands.add(tracked);
  }
}
