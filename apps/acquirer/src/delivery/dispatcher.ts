import { DISPLACED_FOLDER, type LedgerLine, type Recording } from '#recording';
import { type Log, messageOf, monotonicMs } from '#support';
import {
  type Failure,
  type FrameJob,
  type FrameStore,
  makeTicket,
  MAX_MESSAGE_CHARACTERS,
  type PlaceRequest,
  readTicket,
  type Receipt,
  type SavedFile,
} from '#transport';
import type { Meter } from '../health/meter.js';
import { type Problems, withRemedy } from '../health/problems.js';
import type { Broker } from './broker.js';
import type { FrameBatch, FrameCustody } from './frame-batch.js';
import type { Containers } from '../store/containers/containers.js';
import type { CopyReader } from './copy-reader.js';
import { type Attempt, Delivery } from './delivery.js';
import type { Fitness } from './fitness.js';
import type { Notes } from '../health/notes.js';
import type { Outcomes } from './outcomes.js';
import { findInSink, savedFileOf, savedLine } from '../store/saved-lines.js';
import type { SendWindow } from './send-window.js';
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

interface DispatcherNeeds {
  /** What every job of the session says. */
  job: Pick<FrameJob, 'session' | 'geometry' | 'recipe'>;
  lease: string;
  /** Whether processors are to read the shared pool. */
  inPlace: boolean;
  custody: FrameCustody;
  copies: CopyReader;
  store: FrameStore;
  broker: Broker;
  recording: Recording;
  containers: Containers;
  meter: Meter;
  problems: Problems;
  log: Log;
  window: SendWindow;
  spiller: Pick<Spiller, 'strainsDisk'>;
  outcomes: Outcomes;
  fitness: Fitness;
  notes: Notes;
}

/** Sends one session's batches to the processors, again and again, until each has its receipt. */
export class Dispatcher {
  private readonly deliveries = new Map<number, Delivery>();
  private readonly errands = new Set<Promise<unknown>>();
  private readonly stopListening: () => void;
  private stopped = false;
  private sends = 0;
  private inPlace: boolean;

  constructor(private readonly needs: DispatcherNeeds) {
    this.inPlace = needs.inPlace;
    this.stopListening = needs.broker.listen(needs.lease, (message) =>
      'asks' in message ? this.runErrand(this.grant(message)) : this.receive(message),
    );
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

  /** Finds the jobs that will bring no receipt: lost with Redis, deleted, stalled or hung. */
  async audit(): Promise<void> {
    const now = monotonicMs();
    await Promise.all(
      [...this.deliveries.values()].map(async (delivery) => {
        const { attempt } = delivery;
        if (attempt?.queuedAt === undefined || now - attempt.queuedAt < AUDIT_AGE_MS) return;
        // While Redis is away nothing can be sent either. The fleet reports the outage.
        const progress = await this.needs.broker.progressOf(attempt.ticket).catch(() => 'waiting');
        if (delivery.attempt !== attempt || progress === 'waiting') return;
        if (progress === 'active' && now - (attempt.activeAt ??= now) < 2 * delivery.hangMs) return;
        if (attempt.activeAt !== undefined) delivery.noteFailure('stalled');
        this.retry(delivery, attempt);
      }),
    );
  }

  /** Sends nothing more, and takes back from Redis what it can. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.stopListening();
    for (const delivery of this.deliveries.values()) this.endAttempt(delivery);
    await Promise.all(this.errands);
    await this.needs.store.close();
  }

  private get window(): number {
    if (this.stopped) return 0;
    const usual = this.needs.window.jobs;
    for (const { mustGoAlone } of this.deliveries.values()) if (mustGoAlone) return Math.min(1, usual);
    return usual;
  }

  private async send(batch: FrameBatch): Promise<void> {
    const { lease, broker, problems, meter } = this.needs;
    const delivery = this.deliveries.get(batch.first) ?? new Delivery(batch);
    this.deliveries.set(batch.first, delivery);
    const attempt: Attempt = { ticket: makeTicket(lease, batch.first, batch.attempts) };
    delivery.attempt = attempt;
    const isCurrent = (): boolean => delivery.attempt === attempt;
    try {
      const startedAt = monotonicMs();
      const stored = await this.storePixels(delivery, attempt);
      if (!isCurrent()) return this.withdraw(attempt);
      if (!stored) return await this.settle(delivery, []);
      await broker.enqueue({
        ...this.needs.job,
        ...stored,
        ticket: attempt.ticket,
        keepRaw: delivery.keepRaw,
        patienceMs: delivery.hangMs,
      });
      attempt.queuedAt = monotonicMs();
      meter.noteStage('send', attempt.queuedAt - startedAt, batch.count);
      problems.clear('send');
    } catch (error) {
      if (!isCurrent()) return this.withdraw(attempt);
      problems.set('send', `Frames cannot be sent to the processors: ${broker.explain(error)}`);
      this.retry(delivery, attempt);
    } finally {
      this.pump();
    }
  }

  /** Undefined where no frame of the batch is intact. */
  private async storePixels(
    delivery: Delivery,
    attempt: Attempt,
  ): Promise<Pick<FrameJob, 'frames' | 'place'> | undefined> {
    const { copies, store, custody } = this.needs;
    try {
      return await copies.lend(delivery.batch, async (copy) => {
        const { frames, payloads } = delivery.intactPart(copy);
        if (frames.length === 0 || delivery.attempt !== attempt) return undefined;
        const { pooled } = delivery.batch;
        attempt.inPlace = this.inPlace && pooled?.shared;
        if (pooled && attempt.inPlace) {
          const buffers = frames.map(({ index }) => pooled.bufferIds[index - delivery.batch.first]!);
          return { frames, place: { store: 'pool', buffers } };
        }
        return { frames, place: await store.put(attempt.ticket, payloads) };
      });
    } finally {
      custody.endSend(delivery.batch);
    }
  }

  /** An earlier attempt is served too, for as long as its batch is not settled. */
  private async grant(request: PlaceRequest): Promise<void> {
    const { ticket, asks } = request;
    const { containers, broker } = this.needs;
    const { firstIndex } = readTicket(ticket);
    const delivery = this.deliveries.get(firstIndex);
    const refuse = (outcome: Failure['outcome'], message: string): Promise<void> =>
      broker.answer(request, {
        ticket,
        refusal: { outcome, message: message.slice(0, MAX_MESSAGE_CHARACTERS) },
      });
    const isOwn = ({ index }: { index: number }): boolean =>
      index >= firstIndex && index < firstIndex + (delivery?.batch.count ?? 0);
    if (!asks.every(isOwn)) return refuse('stale', 'the frames are saved already');
    return containers.grant(firstIndex, asks).then(
      (offsets) => broker.answer(request, { ticket, offsets }),
      (error: unknown) => refuse('sink-failed', messageOf(error)),
    );
  }

  private receive({ ticket, processor, result }: Receipt): void {
    const { problems, meter, fitness } = this.needs;
    const delivery = this.deliveries.get(readTicket(ticket).firstIndex);
    if (!delivery) return;
    const attempt = delivery.attempt?.ticket === ticket ? delivery.attempt : undefined;
    if (result.outcome === 'saved') {
      // A receipt for an earlier attempt is as good: the files are durable.
      const isCovered = (index: number): boolean =>
        delivery.damaged.has(index) || result.files.some((file) => file.index === index);
      if (!delivery.indexes.every(isCovered)) return;
      fitness.noteSaved(processor);
      problems.clear('sink');
      problems.clear('job');
      if (result.files.some(({ displaced }) => displaced)) this.needs.notes.add(DISPLACED_NOTE);
      meter.noteReceipt(result, delivery.batch);
      if (attempt) this.endAttempt(delivery, true);
      void this.settle(delivery, result.files);
    } else if (attempt) {
      this.needs.log.debug(
        `Processor ${processor} returned ${ticket} (${result.outcome}): ${result.message}`,
      );
      // It may be older than the shared pool, or unable to reach it. A copy serves every processor.
      if (attempt.inPlace && result.outcome === 'unfit' && !result.atSink)
        this.stopSharing(delivery.batch, result.message);
      else this.noteFailure(delivery, processor, result);
      this.retry(delivery, attempt);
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

  private noteFailure(delivery: Delivery, processor: string, { outcome, message }: Failure): void {
    const { problems, fitness, recording, lease } = this.needs;
    // Our own lease is never stale, unless somebody tidied it away. The processor has seen our session.json.
    if (outcome === 'stale') this.runErrand(recording.sink.openLease(lease));
    if (outcome === 'unfit') fitness.noteUnfit(processor, message);
    else if (outcome === 'sink-failed')
      problems.set('sink', `The sink cannot be written: ${withRemedy(message)}`);
    else if (delivery.batch.attempts >= TELLING_ATTEMPTS)
      problems.set('job', `Frames come back unsaved: ${message}`);
    delivery.noteFailure(outcome === 'unfit' && fitness.fit.length > 0 ? 'strayed' : outcome);
  }

  /** A frame without a file was damaged in our hands. An earlier attempt may still have saved it. */
  private async settle(delivery: Delivery, files: SavedFile[]): Promise<void> {
    const { recording, containers, problems, custody } = this.needs;
    const { batch, frames } = delivery;
    const lines: LedgerLine[] = [];
    this.endAttempt(delivery);
    try {
      if (files.length < batch.count)
        files = [...files, ...(await containers.findUnreceipted(batch.first)).map(savedFileOf)];
      for (const [at, index] of delivery.indexes.entries()) {
        const file =
          files.find((saved) => saved.index === index) ?? (await findInSink(recording, index, frames[at]));
        lines.push(
          file
            ? savedLine(recording.session, file, frames[at])
            : { index, status: 'dropped', reason: 'damaged' },
        );
      }
    } catch (error) {
      problems.set('sink', `The sink cannot be read: ${messageOf(error)}`);
      return custody.retry(batch, monotonicMs() + delivery.backoffMs);
    }
    this.deliveries.delete(batch.first);
    containers.forget(batch.first);
    this.endAttempt(delivery);
    this.needs.outcomes.settle(batch, lines);
    this.pump();
  }

  private retry(delivery: Delivery, attempt: Attempt): void {
    if (delivery.attempt !== attempt) return;
    this.endAttempt(delivery);
    this.needs.custody.retry(delivery.batch, monotonicMs() + delivery.backoffMs);
  }

  private endAttempt(delivery: Delivery, served = false): void {
    const { attempt } = delivery;
    delivery.attempt = undefined;
    // While pixels are being stored, `send` is the one to take them back.
    if (!attempt || delivery.batch.sending) return;
    if (served) this.releaseCopy(attempt, true);
    else this.withdraw(attempt);
  }

  private withdraw(attempt: Attempt): void {
    this.releaseCopy(attempt, false);
    this.runErrand(this.needs.broker.withdraw(attempt.ticket));
  }

  private releaseCopy({ ticket, inPlace }: Attempt, taken: boolean): void {
    if (!inPlace) this.runErrand(this.needs.store.release(ticket, taken));
  }

  /** For tidying that may fail: pixels expire, and a job without them is turned away. */
  private runErrand(errand: Promise<unknown>): void {
    const tracked = errand
      .catch((error: unknown) => this.needs.log.debug(`Tidying up failed: ${messageOf(error)}`))
      .finally(() => this.errands.delete(tracked));
    this.errands.add(tracked);
  }
}
