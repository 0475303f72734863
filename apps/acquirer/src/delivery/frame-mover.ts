import { Custody } from '#custody';
import type { DropRun } from '#frame';
import { isVideo, mayMeasure, videoSettings } from '#imaging';
import type { LedgerLine, LedgerWriter } from '#recording';
import type { Spill, SpillBudget, SpillRecord } from '#spill';
import { type Log, monotonicMs, repeat } from '#support';
import { type FrameJob, type FrameStore, largestBatch, storedBytes } from '#transport';
import type { Capture, PooledFrames } from '../capture/capture.js';
import type { Meter } from '../health/meter.js';
import type { Notes } from '../health/notes.js';
import type { Problems } from '../health/problems.js';
import type { AcquirerSettings } from '../settings.js';
import type { Broker } from './broker.js';
import { CopyReader } from './copy-reader.js';
import type { Destination } from './destination.js';
import { Dispatcher } from './dispatcher.js';
import { Fitness } from './fitness.js';
import type { Fleet } from './fleet.js';
import type { FrameCustody } from './frame-batch.js';
import { noteOnGroups } from './group-pace.js';
import type { Headroom } from './headroom.js';
import { Outcomes } from './outcomes.js';
import { SendWindow } from './send-window.js';
import { Spiller } from './spiller.js';

const REVIEW_MS = 100;
const AUDIT_MS = 500;

/** What all sessions of an acquirer share. */
export interface Engine {
  broker: Broker;
  fleet: Fleet;
  budget: SpillBudget;
  headroom: Headroom;
  settings: AcquirerSettings;
}

export interface MoverNeeds {
  /** What every job says. */
  job: Pick<FrameJob, 'session' | 'geometry' | 'recipe' | 'channel' | 'image' | 'measureOnly'>;
  /** A recovered session has none. */
  capture: Capture | undefined;
  /** Whether processors are to read the shared pool. */
  inPlace: boolean;
  frameStore: FrameStore;
  spill: Spill;
  destination: Destination;
  /** What the ledger has already. */
  written: Pick<LedgerWriter, 'found' | 'timeline'>;
  meter: Meter;
  problems: Problems;
  notes: Notes;
  log: Log;
}

/** Keeps one session's frames moving from the pool, through the spill if need be, to the processors. */
export class FrameMover {
  readonly custody: FrameCustody;
  readonly outcomes: Outcomes;
  readonly fitness: Fitness;
  readonly window: SendWindow;
  private readonly spiller: Spiller;
  private readonly dispatcher: Dispatcher;
  private readonly capture: Capture | undefined;
  private readonly headroom: Headroom;

  constructor(
    { broker, fleet, budget, headroom, settings }: Engine,
    private readonly needs: MoverNeeds,
  ) {
    const { capture, spill, written, meter } = needs;
    const { payloadBytes } = needs.job.geometry;
    const poolCapacity = capture?.poolCapacity ?? 0;
    [this.capture, this.headroom] = [capture, headroom];
    this.custody = new Custody(
      {
        releasePooled: (frames) => capture?.release(frames),
        releaseSpilled: (record) => spill.release(record),
      },
      {
        offered: written.found.lines,
        spilled: written.timeline.spilled.reduce((sum, count) => sum + count, 0),
      },
    );
    const { custody } = this;
    const outcomes = (this.outcomes = new Outcomes(custody, written.found, needs.notes, needs.log));
    const fitness = (this.fitness = new Fitness(fleet));
    const { recipe } = needs.job;
    // A recovery has no pool, and its batches may come from any. A small spill must still take several.
    const spillFrames = settings.spillLimitBytes ? (2 * settings.spillLimitBytes) / payloadBytes : Infinity;
    const batchFrames = largestBatch(recipe, payloadBytes, Math.min(poolCapacity || Infinity, spillFrames));
    const groups = {
      keyframeEvery: videoSettings(recipe).keyframeEvery,
      spillAfterMs: settings.spillAfterMs,
      fps: capture?.device.live ? capture.device.fps : undefined,
    };
    const limits = {
      payloadBytes,
      batchFrames,
      groups: isVideo(recipe.format) ? groups : undefined,
      storeBatches: needs.frameStore.capacity,
      memoryBytes: settings.memoryLimitBytes,
    };
    const note = capture && limits.groups && noteOnGroups(batchFrames, groups);
    if (note) needs.notes.add(note);
    const window = (this.window = new SendWindow(fleet, fitness, meter, limits));
    const afterMs = settings.spillAfterMs;
    const spiller = (this.spiller = new Spiller({
      ...needs,
      custody,
      budget,
      poolCapacity,
      afterMs,
      source: capture,
    }));
    const copies = new CopyReader(spill, spill.recordBytes(batchFrames), poolCapacity);
    this.dispatcher = new Dispatcher({
      ...needs,
      custody,
      outcomes,
      window,
      fitness,
      broker,
      copies,
      spiller,
    });
  }

  admitPooled(pooled: PooledFrames, capturedAt: number): void {
    const { frames } = pooled;
    this.window.noteBatch(frames.length);
    this.custody.admit(frames[0]?.index ?? 0, frames.length, capturedAt, { pooled });
    this.pump();
  }

  drop(run: DropRun): void {
    this.outcomes.drop(run);
  }

  /** For a recovery, as is the next. */
  admitSettled(line: LedgerLine): void {
    this.outcomes.settle(this.custody.admit(line.index, 1, monotonicMs(), {}), [line]);
  }

  admitSpilled(record: SpillRecord): void {
    this.window.noteBatch(record.count);
    this.custody.admit(record.first, record.count, monotonicMs(), { spilled: record });
  }

  /** Does the regular work until `signal` aborts. The first round is done at once. */
  run(signal: AbortSignal): Promise<void> {
    const { capture, custody, headroom } = this;
    const { geometry, recipe, measureOnly } = this.needs.job;
    const bytes = storedBytes(geometry.payloadBytes);
    headroom.watch(
      () => ({
        live: capture !== undefined && capture.device.live && !capture.stopping,
        pool: (capture?.poolCapacity ?? 0) * bytes,
        pooled: custody.pooledFrames * bytes,
        spilled: (custody.counts.pending - custody.pooledFrames) * bytes,
      }),
      signal,
    );
    // Not awaited: an audit may be waiting for a Redis that is away.
    void repeat(AUDIT_MS, signal, () => this.dispatcher.audit());
    return repeat(REVIEW_MS, signal, () => {
      this.spiller.sample();
      capture?.setPace(this.window.pace(capture.device, custody.openBatches));
      if (mayMeasure(recipe.steps) && !measureOnly) this.dispatcher.hurry(headroom.reasonToHurry);
      this.pump();
    });
  }

  /** Sends nothing more, and spills all that is only in memory. Each half resolves by itself. */
  stop(): { withdrawn: Promise<void>; spilled: Promise<void> } {
    return { withdrawn: this.dispatcher.stop(), spilled: this.spiller.spillEverything() };
  }

  private pump(): void {
    this.dispatcher.pump();
    this.spiller.pump();
  }
}
