import { Custody } from '#custody';
import type { LedgerLine } from '#recording';
import { formatSeconds } from '#support';
import { maxBatchFrames, storedBytes } from '#transport';
import type { Capture } from '../capture/capture.js';
import type { Contents, FrameBatch, FrameCustody } from '../delivery/contents.js';
import { CopyReader } from '../delivery/copy-reader.js';
import { Dispatcher } from '../delivery/dispatcher.js';
import { Spiller } from '../delivery/spiller.js';
import { Meter } from '../delivery/meter.js';
import type { Services, SessionParts } from './parts.js';

/** A job should hold about this much encoding: enough to dwarf its own cost, little enough to spread. */
const JOB_WORK_MS = 50;
const WARN_SECONDS = 300;

/** How full each stage is, and how fast frames move. */
export interface Flow {
  offeredPerSecond: number;
  savedPerSecond: number;
  savedBytesPerSecond: number;
  pool: { frames: number; capacity: number };
  /** Pending frames that are on disk. */
  spill: { frames: number };
  queue: { jobs: number; window: number };
  /** At the present rates, until frames are dropped. Absent while the backlog does not grow. */
  secondsUntilFull?: number;
  /** In threads, not rounded. Absent until a frame has been saved. */
  processorsNeeded?: number;
}

/** Keeps one session's frames moving from the pool, through the spill if need be, to their receipts. */
export class Keeper {
  readonly custody: FrameCustody;
  readonly meter: Meter;
  readonly dispatcher: Dispatcher;
  readonly spiller: Spiller;
  /** Let go once it has ended and its buffers are free, since it holds the pool's memory. */
  capture: Capture | undefined;
  private readonly payloadBytes: number;
  private readonly poolCapacity: number;
  private readonly live: boolean;
  private largestBatchFrames = 1;

  constructor(
    private readonly parts: Omit<SessionParts, 'capture'>,
    private readonly services: Services,
    capture: Capture | undefined,
    onSettled: (lines: LedgerLine[]) => void,
  ) {
    const { manifest, spill, ledger, problems } = parts;
    const { id, name, frame: geometry, format, pngEffort, quality, steps } = manifest.session;
    this.capture = capture;
    this.payloadBytes = geometry.payloadBytes;
    this.poolCapacity = capture?.poolCapacity ?? 0;
    this.live = capture?.device.live ?? false;
    const custody: FrameCustody = new Custody<Contents>(
      {
        releasePooled: (frames) => this.capture?.release(frames),
        releaseSpilled: (record) => spill.release(record),
      },
      ledger.tally,
    );
    const meter = new Meter(parts.observe);
    this.custody = custody;
    this.meter = meter;
    this.spiller = new Spiller({
      custody,
      spill,
      budget: services.budget,
      poolCapacity: this.poolCapacity,
      meter,
      problems,
    });
    this.dispatcher = new Dispatcher({
      ...parts,
      job: { session: { id, name }, geometry, recipe: { format, pngEffort, quality, steps } },
      custody,
      meter,
      broker: services.broker,
      copies: new CopyReader(spill, spill.recordBytes(maxBatchFrames(this.payloadBytes)), this.poolCapacity),
      window: () => this.window,
      spillStrainsDisk: () => this.spiller.strainsDisk,
      settle: (batch, lines) => this.settle(batch, lines) && onSettled(lines),
    });
  }

  get flow(): Flow {
    const { meter, custody } = this;
    const onlyInMemory = custody.framesOnlyInMemory();
    return {
      offeredPerSecond: meter.offered.perSecond,
      savedPerSecond: meter.saved.perSecond,
      savedBytesPerSecond: meter.savedBytes.perSecond,
      pool: { frames: custody.pooledFrames, capacity: this.poolCapacity },
      spill: { frames: custody.counts.pending - onlyInMemory },
      queue: { jobs: custody.openBatches, window: this.window },
      secondsUntilFull: this.secondsUntilFull,
      processorsNeeded: meter.processorsNeeded,
    };
  }

  admit(...batch: Parameters<FrameCustody['admit']>): FrameBatch {
    this.largestBatchFrames = Math.max(this.largestBatchFrames, batch[1]);
    return this.custody.admit(...batch);
  }

  /** False if the batch was settled already. */
  settle(batch: FrameBatch, lines: LedgerLine[]): boolean {
    if (batch.everSpilled) for (const line of lines) line.spilled = true;
    return this.custody.settle(batch, lines, lines.filter(({ status }) => status === 'saved').length);
  }

  pump(): void {
    this.dispatcher.pump();
    // A source that can wait is made to wait instead.
    if (this.live) this.spiller.pump();
  }

  /** The slower, regular work: tells the capture thread the pace, and the user what is wrong. */
  review(): void {
    this.spiller.sample();
    const { encodeMs } = this.meter;
    const byWork = encodeMs === undefined ? (this.live ? Infinity : 1) : JOB_WORK_MS / encodeMs;
    const byMemory = this.services.fleet.storeBytes / 4 / storedBytes(this.payloadBytes);
    const batchFrames = Math.floor(
      Math.max(1, Math.min(byWork, byMemory, maxBatchFrames(this.payloadBytes))),
    );
    const { window } = this;
    const backlog = window > 0 && this.custody.openBatches >= window;
    this.capture?.setPace({ batchFrames, batches: window + 2, backlog });

    const { problems } = this.parts;
    const { outage } = this.services.fleet;
    problems.set('redis', outage && `Redis cannot be reached (${outage}). Frames are kept until it is back`);
    problems.set(
      'fleet',
      outage === undefined && this.custody.counts.pending > 0 ? this.fleetProblem : undefined,
    );
    problems.set('room', this.roomProblem);
    if (this.custody.counts.pending === 0) problems.clear('send');
  }

  private get window(): number {
    const batchBytes = this.largestBatchFrames * storedBytes(this.payloadBytes);
    return Math.min(this.parts.store.capacity, this.services.fleet.window(batchBytes));
  }

  private get secondsUntilFull(): number | undefined {
    const { custody, meter } = this;
    const growth = meter.offered.perSecond - meter.saved.perSecond;
    // Less than a second's frames, or half the pool, is no backlog: they are simply on their way.
    const isBacklog = custody.counts.pending > Math.min(meter.offered.perSecond, this.poolCapacity / 2);
    if (!this.live || this.capture?.stopping !== false || !isBacklog || growth <= 0) return undefined;
    const spillFrames = Math.floor(this.services.budget.roomBytes / this.parts.spill.recordBytes(1));
    return (spillFrames + this.poolCapacity - custody.pooledFrames) / growth;
  }

  private get fleetProblem(): string | undefined {
    const { processors, fitThreads } = this.services.fleet;
    if (fitThreads > 0) return undefined;
    const [first] = processors;
    if (!first) return 'No processor is running. Frames are kept until one is started: framewell processor';
    return `No processor is fit. The one on ${first.host} says that ${first.unfit}`;
  }

  private get roomProblem(): string | undefined {
    const seconds = this.secondsUntilFull;
    if (seconds === undefined || seconds > WARN_SECONDS) return undefined;
    const remedy = 'Add processors, or room in --state-dir and --spill-limit';
    if (this.custody.pooledFrames >= this.poolCapacity) return `The pool and the spill are full. ${remedy}`;
    return `The backlog grows: the pool and the spill are full in ${formatSeconds(seconds)}. ${remedy}`;
  }
}
