import { type Acquirer, Fitness } from '#acquirer';
import { type Analysis, analysisOf, type CapturedFrame } from '#frame';
import { type Log, messageOf, pause, randomToken, withDeadline } from '#support';
import {
  type FrameJob,
  type FrameStore,
  type JobResult,
  makeTicket,
  maxBatchFrames,
  storedBytes,
} from '#transport';
import type { Gate } from './gate.js';

/** A job should hold about this much work: enough to dwarf its own cost, little enough to spread. */
const JOB_WORK_MS = 50;
const AUDIT_MS = 500;
/** A job leaves the queue just after its receipt was sent, which may not have been read yet. */
const AUDITS_UNTIL_LOST = 2;
const LOSSES_IN_COMPANY = 3;
const LOSSES_ALONE = 3;
const MAX_FAILURES = 20;
const BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 1000;
const TIDY_MS = 2000;

export interface Sendable {
  frame: CapturedFrame;
  /** With room for the store's padding behind it. */
  payload: Uint8Array;
}

export interface JobsNeeds extends Pick<Acquirer, 'broker' | 'fleet'> {
  job: Pick<FrameJob, 'session' | 'geometry' | 'recipe' | 'channel'>;
  store: FrameStore;
  memoryBytes: number;
  gate: Gate;
  log: Log;
}

/**
 * Has the fleet measure one recording's frames. A job that is lost is sent again, and only one answer counts.
 * The recording keeps the frames safe, so unlike a session's delivery this needs no custody and no spill.
 */
export class MeasuringJobs {
  /** How many frames the next job should have. */
  batchFrames = 1;
  private largestBatchFrames = 1;
  private readonly lease = randomToken();
  private readonly fitness: Fitness;
  private readonly stopListening: () => void;
  /** The jobs that are under way, by ticket. */
  private readonly awaited = new Map<string, (result: JobResult) => void>();
  private underWay = 0;
  /** Frames that are to go with nothing beside them, waiting or under way. */
  private loners = 0;
  private sends = 0;

  constructor(private readonly needs: JobsNeeds) {
    this.fitness = new Fitness(needs.fleet);
    this.stopListening = needs.broker.listen(this.lease, (message) => {
      if (!('result' in message)) return;
      const { ticket, processor, result } = message;
      if (result.outcome === 'saved') this.fitness.noteSaved(processor);
      if (result.outcome === 'unfit') this.fitness.noteUnfit(processor, result.message);
      this.awaited.get(ticket)?.(result);
    });
  }

  /** How many jobs may be under way. */
  get window(): number {
    const { fleet, store, job, memoryBytes } = this.needs;
    const batchBytes = this.largestBatchFrames * storedBytes(job.geometry.payloadBytes);
    const byMemory = Math.max(1, Math.floor(memoryBytes / 2 / batchBytes));
    return Math.min(store.capacity, byMemory, fleet.window(batchBytes, this.fitness.fit));
  }

  /** Why no frame can be measured at present. */
  get problem(): string | undefined {
    const { outage, processors } = this.needs.fleet;
    if (outage !== undefined) return `Redis cannot be asked: ${outage}`;
    if (processors.length === 0)
      return 'No processor is running. Unless a local one is just starting, start one with framewell processor';
    return this.fitness.problem;
  }

  /** What the steps make of each frame, in order. */
  async measure(frames: Sendable[]): Promise<Analysis[]> {
    const together = await this.deliver(frames, false);
    if (together) return together;
    // One of them may be what kills processors, and must not take the others with it.
    const results: Analysis[] = [];
    for (const frame of frames) {
      this.loners++;
      const [alone] = (await this.deliver([frame], true).finally(() => this.loners--)) ?? [];
      results.push(alone ?? { analysisError: 'processors died or hung on it again and again' });
    }
    return results;
  }

  /** Takes back the jobs that no processor has begun. */
  async close(): Promise<void> {
    const { broker, store } = this.needs;
    this.stopListening();
    const tickets = [...this.awaited.keys()];
    await this.tidy(
      Promise.all(tickets.flatMap((ticket) => [broker.withdraw(ticket), store.release(ticket, false)])),
    );
    await store.close();
  }

  /** Undefined where the job was lost too often. */
  private async deliver(frames: Sendable[], alone: boolean): Promise<Analysis[] | undefined> {
    const { gate } = this.needs;
    const hasTurn = (): boolean =>
      alone ? this.underWay < Math.min(1, this.window) : this.loners === 0 && this.underWay < this.window;
    let [losses, failures] = [0, 0];
    for (let tries = 1; losses < (alone ? LOSSES_ALONE : LOSSES_IN_COMPANY); tries++) {
      await gate.until(hasTurn, () => this.underWay++);
      const result = await this.attempt(frames).finally(() => {
        this.underWay--;
        gate.wake();
      });
      if (result?.outcome === 'saved') return this.accept(frames, result);
      if (!result || result.outcome === 'hung') losses++;
      // An unfit processor is no fault of the job's. Where all are unfit, `problem` says so.
      else if (result.outcome !== 'unfit' && ++failures === MAX_FAILURES)
        throw new Error(`Frame ${frames[0]!.frame.index} comes back unmeasured: ${result.message}.`);
      await pause(Math.min(MAX_BACKOFF_MS, tries * BACKOFF_MS));
    }
    return undefined;
  }

  private accept(frames: Sendable[], { files, busyMs }: JobResult & { outcome: 'saved' }): Analysis[] {
    const { job, fleet } = this.needs;
    const { payloadBytes } = job.geometry;
    const byWork = (JOB_WORK_MS * frames.length) / busyMs;
    const byRedis = fleet.storeBytes / 4 / storedBytes(payloadBytes);
    this.batchFrames = Math.max(1, Math.floor(Math.min(byWork, byRedis, maxBatchFrames(payloadBytes))));
    this.largestBatchFrames = Math.max(this.largestBatchFrames, this.batchFrames);
    return frames.map(({ frame: { index } }, at) => {
      const file = files[at];
      if (file?.index !== index) throw new Error(`A processor's answer lacks frame ${index}.`);
      return analysisOf(file);
    });
  }

  /** Undefined where the job was lost, with its processor or with Redis. */
  private async attempt(frames: Sendable[]): Promise<JobResult | undefined> {
    const { broker, store, job } = this.needs;
    const ticket = makeTicket(this.lease, frames[0]!.frame.index, ++this.sends);
    const answered = new AbortController();
    let result: JobResult | undefined;
    this.awaited.set(ticket, (received) => {
      result = received;
      answered.abort();
    });
    try {
      const payloads = frames.map(({ payload }) => payload);
      const place = await store.put(ticket, payloads);
      await broker.enqueue({
        ...job,
        ticket,
        place,
        frames: frames.map(({ frame }) => frame),
        measureOnly: true,
      });
      await this.awaitEnd(ticket, answered.signal);
    } catch (error) {
      result = { outcome: 'missing', message: `it cannot be sent: ${broker.explain(error)}` };
    }
    this.awaited.delete(ticket);
    await this.tidy(store.release(ticket, result?.outcome === 'saved'));
    return result;
  }

  private async awaitEnd(ticket: string, answered: AbortSignal): Promise<void> {
    const { broker } = this.needs;
    for (let misses = 0; misses < AUDITS_UNTIL_LOST;) {
      await pause(AUDIT_MS, answered);
      if (answered.aborted) return;
      // While Redis is away nothing can be sent either, and `problem` says so.
      const progress = await broker.progressOf(ticket).catch(() => 'waiting');
      misses = progress === 'gone' ? misses + 1 : 0;
    }
  }

  /** It may fail: pixels expire, and a job without them is turned away. */
  private async tidy(work: Promise<unknown>): Promise<void> {
    await withDeadline(work, TIDY_MS, 'it').catch((error: unknown) =>
      this.needs.log.debug(`Tidying up failed: ${messageOf(error)}`),
    );
  }
}
