import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { dropReasonSchema } from '#frame';
import type { SessionRecord } from '#recording';
import { ALERT_LEVELS } from '../../health/alert.js';
import { SessionFactory } from '../../session/session-factory.js';
import { Sessions } from '../../session/sessions.js';
import { StatusBoard } from './status-board.js';
import type { Status } from './status-schema.js';

type Table<Source> = Record<string, [help: string, read: (source: Source) => number | undefined]>;

const TOTALS: Table<SessionRecord> = {
  frames_offered_total: ['Frames that the source offered', ({ counts }) => counts.offered],
  frames_saved_total: ['Frames that are durable in the sink', ({ counts }) => counts.saved],
  frames_spilled_total: ['Frames that passed through the spill', ({ counts }) => counts.spilled],
  saved_bytes_total: ['Bytes that are durable in the sink', ({ savedBytes }) => savedBytes],
};

const LEVELS: Table<Status> = {
  sessions_active: ['Sessions that are armed, recording or draining', ({ sessions }) => sessions.length],
  backlog_frames: ['Pending frames, in the pool and the spill', ({ pipeline }) => pipeline.backlog],
  pool_frames: ['Pending frames in the pool', ({ pipeline }) => pipeline.pool.frames],
  pool_capacity_frames: ['Frames that the pools in use can hold', ({ pipeline }) => pipeline.pool.capacity],
  spill_frames: ['Pending frames in the spill', ({ pipeline }) => pipeline.spill.frames],
  spill_bytes: ['Disk space that the spill takes', ({ pipeline }) => pipeline.spill.bytes],
  spill_limit_bytes: ['Disk space that the spill may take', ({ pipeline }) => pipeline.spill.limitBytes],
  queue_jobs: ['Jobs that await their receipt', ({ pipeline }) => pipeline.queue.jobs],
  output_free_bytes: ['Free space in a folder output', ({ pipeline }) => pipeline.disk?.freeBytes],
  time_until_full_seconds: [
    "Until the pool and the spill, or the output's disk, are full, at the present rates",
    ({ pipeline }) => pipeline.secondsUntilFull ?? Infinity,
  ],
  processors: ['Processors that are alive', ({ processors }) => processors.length],
  processor_threads: [
    'Their threads',
    ({ processors }) => processors.reduce((sum, { threads }) => sum + threads, 0),
  ],
  processors_needed: [
    'Threads that the load and the backlog need',
    ({ processorsNeeded }) => processorsNeeded ?? 0,
  ],
};

/** The acquirer's Prometheus metrics. Totals follow the sessions' own counts, so the two cannot disagree. */
@Injectable()
export class Metrics {
  private readonly registry = new Registry();
  readonly contentType = this.registry.contentType;
  private readonly totals = Object.entries(TOTALS).map(([name, [help, read]]) => ({
    counter: new Counter(this.define(name, help, ['channel'])),
    read,
  }));
  private readonly levels = Object.entries(LEVELS).map(([name, [help, read]]) => ({
    gauge: new Gauge(this.define(name, help)),
    read,
  }));
  private readonly dropped = new Counter(
    this.define('frames_dropped_total', 'Frames that were dropped', ['channel', 'reason']),
  );
  private readonly ended = new Counter(
    this.define('sessions_ended_total', 'Sessions by their last state', ['state']),
  );
  private readonly alerts = new Gauge(this.define('alerts', 'Alerts that stand', ['level']));
  private readonly stages = new Histogram({
    ...this.define('stage_seconds', 'Time of each stage of a job; total is capture to receipt', [
      'channel',
      'stage',
    ]),
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300],
  });
  /** By id: each active session as it was last counted. */
  private readonly counted = new Map<string, SessionRecord>();

  constructor(
    private readonly board: StatusBoard,
    sessions: Sessions,
    factory: SessionFactory,
  ) {
    // A series that starts at zero shows its first drop as an increase.
    for (const { id: channel } of board.channels) {
      for (const { counter } of this.totals) counter.inc({ channel }, 0);
      for (const reason of dropReasonSchema.options) this.dropped.inc({ channel, reason }, 0);
    }
    for (const state of ['completed', 'failed', 'draining']) this.ended.inc({ state }, 0);
    factory.on('stage', (channel, stage, ms) => this.stages.observe({ channel, stage }, ms / 1000));
    sessions.on('finished', ({ record }) => {
      this.count(record);
      this.counted.delete(record.id);
      this.ended.inc({ state: record.state });
    });
  }

  render(): Promise<string> {
    const { status } = this.board;
    for (const record of status.sessions) this.count(record);
    for (const { gauge, read } of this.levels) {
      const value = read(status);
      if (value === undefined) gauge.remove();
      else gauge.set(value);
    }
    for (const level of ALERT_LEVELS)
      this.alerts.set({ level }, status.alerts.filter((alert) => alert.level === level).length);
    return this.registry.metrics();
  }

  private count(record: SessionRecord): void {
    const before = this.counted.get(record.id);
    const growth = (read: (record: SessionRecord) => number | undefined): number =>
      Math.max(0, (read(record) ?? 0) - ((before && read(before)) ?? 0));
    const { channel } = record;
    for (const { counter, read } of this.totals) counter.inc({ channel }, growth(read));
    for (const reason of dropReasonSchema.options) {
      this.dropped.inc(
        { channel, reason },
        growth(({ dropReasons }) => dropReasons[reason]),
      );
    }
    this.counted.set(record.id, record);
  }

  private define(
    name: string,
    help: string,
    labelNames: string[] = [],
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: `framewell_${name}`, help, labelNames, registers: [this.registry] };
  }
}
