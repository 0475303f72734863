import type { DeviceInfo } from '#driver';
import { storedBytes } from '#transport';
import type { Pace } from '../capture/messages.js';
import type { Fitness } from './fitness.js';
import type { Fleet } from './fleet.js';
import { type GroupLimits, paceGroups } from './group-pace.js';
import type { Meter } from '../health/meter.js';

/** A job should hold about this much encoding: enough to dwarf its own cost, little enough to spread. */
const JOB_WORK_MS = 50;
/** However slow the steps are. Once they are skipped, a backlog of smaller jobs would drain too slowly. */
const MOST_JOBS_PER_SECOND = 60;
/** Each job is held again by the store and by a processor. Beyond this size, --memory-limit bounds their number. */
const LARGE_JOB_BYTES = 32 * 1024 * 1024;

export interface BatchLimits {
  payloadBytes: number;
  batchFrames: number;
  storeBatches: number;
  memoryBytes: number;
  /** For a video. */
  groups?: GroupLimits;
}

/** How many jobs one session may have under way, and how large each should be. */
export class SendWindow {
  private largestBatchFrames = 1;

  constructor(
    private readonly fleet: Fleet,
    private readonly fitness: Fitness,
    private readonly meter: Meter,
    private readonly limits: BatchLimits,
  ) {}

  get jobs(): number {
    const { payloadBytes, storeBatches, memoryBytes } = this.limits;
    const batchBytes = this.largestBatchFrames * storedBytes(payloadBytes);
    const byMemory =
      batchBytes > LARGE_JOB_BYTES ? Math.max(1, Math.floor(memoryBytes / 2 / batchBytes)) : Infinity;
    return Math.min(storeBatches, byMemory, this.fleet.window(batchBytes, this.fitness.fit));
  }

  noteBatch(frames: number): void {
    this.largestBatchFrames = Math.max(this.largestBatchFrames, frames);
  }

  pace({ live, fps = 0 }: Pick<DeviceInfo, 'live' | 'fps'>, openJobs: number): Pace {
    const { jobs } = this;
    const { payloadBytes, groups } = this.limits;
    const { encodeMs } = this.meter;
    const byWork = encodeMs === undefined ? (live ? Infinity : 1) : JOB_WORK_MS / encodeMs;
    const byMemory = this.fleet.storeBytes / 4 / storedBytes(payloadBytes);
    const most = Math.max(1, Math.floor(Math.min(byMemory, this.limits.batchFrames)));
    const least = live ? Math.ceil(fps / MOST_JOBS_PER_SECOND) : 1;
    const batchFrames = Math.min(most, Math.max(1, least, Math.floor(byWork)));
    const pace = { batchFrames, batches: jobs + 2, backlog: jobs > 0 && openJobs >= jobs };
    return groups ? paceGroups(pace, most, encodeMs, groups) : pace;
  }
}
