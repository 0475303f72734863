import type { Spill, SpillBudget } from '#spill';
import { formatSeconds, monotonicMs } from '#support';
import type { Capture } from '../capture/capture.js';
import type { Fitness } from '../delivery/fitness.js';
import type { Fleet } from '../delivery/fleet.js';
import type { FrameCustody } from '../delivery/frame-batch.js';
import { Backlog, type Trend } from './backlog.js';
import type { Meter } from './meter.js';
import type { Outcomes } from '../delivery/outcomes.js';
import { PATIENCE_MS, type Problems } from './problems.js';
import type { SendWindow } from '../delivery/send-window.js';

const WARN_SECONDS = 300;
/** The processors that are asked for work off a backlog in this time. */
const CATCH_UP_SECONDS = 60;

/** How full each stage is, and how fast frames move. */
export interface Flow {
  offeredPerSecond: number;
  savedPerSecond: number;
  savedBytesPerSecond: number;
  pool: { frames: number; capacity: number };
  /** Pending frames that are on disk alone. */
  spill: { frames: number };
  queue: { jobs: number; window: number };
  /** At the present rates, until frames are dropped. Absent while the backlog does not grow. */
  secondsUntilFull?: number;
  /** Absent while there is no backlog. */
  trend?: Trend;
  /** Not rounded. Absent until a frame has been saved. */
  threadsForLoad?: number;
  threadsForBacklog?: number;
}

interface Watched {
  custody: FrameCustody;
  outcomes: Outcomes;
  meter: Meter;
  window: SendWindow;
  fleet: Fleet;
  fitness: Fitness;
  spill: Spill;
  budget: SpillBudget;
  capture: Capture | undefined;
}

/** Tells how one session's frames flow, and what holds them up. It moves none. */
export class FlowMonitor {
  private readonly poolCapacity: number;
  private readonly backlog = new Backlog();
  private progress = { done: 0, at: monotonicMs() };

  constructor(
    private readonly watched: Watched,
    private readonly problems: Problems,
  ) {
    this.poolCapacity = watched.capture?.poolCapacity ?? 0;
  }

  get flow(): Flow {
    const { meter, custody, window } = this.watched;
    return {
      offeredPerSecond: meter.offered.perSecond,
      savedPerSecond: meter.saved.perSecond,
      savedBytesPerSecond: meter.savedBytes.perSecond,
      pool: { frames: custody.pooledFrames, capacity: this.poolCapacity },
      spill: { frames: custody.framesOnlyInSpill() },
      queue: { jobs: custody.openBatches, window: window.jobs },
      secondsUntilFull: this.secondsUntilFull,
      trend: this.backlog.trend,
      threadsForLoad: meter.threadsFor(meter.offered.perSecond),
      threadsForBacklog: meter.threadsFor(custody.counts.pending / CATCH_UP_SECONDS),
    };
  }

  /** Call it at a steady pace. */
  review(): void {
    const { problems } = this;
    const { meter, outcomes, fleet } = this.watched;
    const { counts, savedBytes } = outcomes.totals;
    meter.sample(counts, savedBytes);
    this.backlog.sample(monotonicMs(), counts.pending, this.hasBacklog, Math.max(1, meter.offered.perSecond));
    // Without the folder every processor is unfit, which is not their fault.
    const needsFleet = fleet.processors.length > 0 && counts.pending > 0 && !problems.has('folder');
    problems.set('fleet', needsFleet ? this.watched.fitness.problem : undefined);
    problems.set('stall', this.stallProblem(counts.saved));
    problems.set('room', this.roomProblem);
    if (counts.pending === 0) for (const source of ['send', 'job', 'sink'] as const) problems.clear(source);
  }

  /** Less than a second's frames, or half the pool, is no backlog: they are simply on their way. */
  private get isPilingUp(): boolean {
    const { custody, meter, capture } = this.watched;
    const onTheirWay = Math.min(meter.offered.perSecond, this.poolCapacity / 2);
    return !!capture?.device.live && !capture.stopping && custody.counts.pending > onTheirWay;
  }

  private get hasBacklog(): boolean {
    // Only one that grows begins, but it lasts until it is worked off.
    const isInPool = this.backlog.trend ? this.isPilingUp : this.secondsUntilFull !== undefined;
    return isInPool || this.watched.custody.framesOnlyInSpill() > 0;
  }

  private get secondsUntilFull(): number | undefined {
    const { custody, meter, budget, spill } = this.watched;
    const growth = meter.offered.perSecond - meter.saved.perSecond;
    if (!this.isPilingUp || growth <= 0) return undefined;
    const spillFrames = Math.floor(budget.roomBytes / spill.recordBytes(1));
    return (spillFrames + this.poolCapacity - custody.pooledFrames) / growth;
  }

  /** The last resort, for a hold-up that has given no word of its own. */
  private stallProblem(done: number): string | undefined {
    const now = monotonicMs();
    const isExplained = this.problems.has('folder', 'sink', 'redis', 'send', 'fleet', 'job');
    if (done !== this.progress.done || this.watched.custody.openBatches === 0 || isExplained)
      this.progress = { done, at: now };
    if (now - this.progress.at < PATIENCE_MS) return undefined;
    return (
      `No frame has been saved for ${formatSeconds((now - this.progress.at) / 1000)}, though processors have jobs. ` +
      'A step or the sink may hang. Frames are kept meanwhile'
    );
  }

  private get roomProblem(): string | undefined {
    const seconds = this.secondsUntilFull;
    if (seconds === undefined || seconds > WARN_SECONDS) return undefined;
    const remedy = 'Add processors, or room in --state-dir and --spill-limit';
    if (this.watched.custody.pooledFrames >= this.poolCapacity)
      return `The pool and the spill are full. ${remedy}`;
    return `The backlog grows: the pool and the spill are full in ${formatSeconds(seconds)}. ${remedy}`;
  }
}
