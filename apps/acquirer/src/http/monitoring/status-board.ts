import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { describeSource } from '#driver';
import { hasEnded, type SessionRecord } from '#recording';
import { repeat, VERSION } from '#support';
import { Fleet } from '../../delivery/fleet.js';
import { Groups } from '../../groups/groups.js';
import { idOf, subjectOf } from '../../health/alert.js';
import { Alerts } from '../../health/alerts.js';
import { RigWatch } from '../../health/rig-watch.js';
import type { Channel } from '../../session/channel.js';
import type { Flow } from '../../health/flow-monitor.js';
import { Sessions } from '../../session/sessions.js';
import { type AcquirerSettings, SETTINGS } from '../../settings.js';
import type { ChannelView, Pipeline, ProcessorList, Status } from './status-schema.js';
import { UnsavedSessions } from './unsaved-sessions.js';
import { judge } from './verdict.js';

const REVIEW_MS = 500;

const pendingIn = (sessions: SessionRecord[]): number =>
  sessions.reduce((total, { counts }) => total + counts.pending, 0);

function viewOf(channel: Channel, last: SessionRecord | undefined, alerts: Alerts): ChannelView {
  const { settings, device, session } = channel;
  const record = session?.record;
  // A source that has failed may well open again, so its failure shows until the incident is dismissed.
  const latest = record ?? last;
  const hasFailed = latest?.endedBy === 'failure' && alerts.get(idOf('failure', subjectOf(latest)));
  const error = channel.error ?? (hasFailed ? latest.error : undefined);
  const free = error === undefined ? 'idle' : 'error';
  return {
    id: settings.id,
    name: settings.name,
    source: describeSource(settings.source.source),
    state: !record || hasEnded(record) ? free : (record.state as ChannelView['state']),
    error,
    sessionId: record?.id,
    groupId: record?.group?.id,
    lastSession: last && { id: last.id, name: last.name, counts: last.counts, error: last.error },
    frame: device?.geometry,
    fps: device?.fps,
    live: device?.live,
  };
}

/** What the rig is doing now. It answers from memory, and never waits for Redis or a disk. */
@Injectable()
export class StatusBoard implements OnModuleInit, OnModuleDestroy {
  /** The latest to end on each channel, the newest first. */
  private ended: SessionRecord[] = [];
  private readonly destroyed = new AbortController();

  constructor(
    private readonly sessions: Sessions,
    private readonly groups: Groups,
    private readonly fleet: Fleet,
    private readonly alerts: Alerts,
    private readonly watch: RigWatch,
    private readonly unsaved: UnsavedSessions,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
  ) {}

  onModuleInit(): void {
    this.sessions.on('finished', ({ record }) => {
      this.ended = [record, ...this.ended.filter(({ channel }) => channel !== record.channel)];
    });
  }

  /** Call it once the interrupted sessions have been found. */
  async open(): Promise<void> {
    await this.watch.standBy();
    void repeat(REVIEW_MS, this.destroyed.signal, () => this.unsaved.review());
  }

  onModuleDestroy(): void {
    this.destroyed.abort();
  }

  get channels(): ChannelView[] {
    return this.sessions.channels.map((channel) =>
      viewOf(
        channel,
        this.ended.find((last) => last.channel === channel.settings.id),
        this.alerts,
      ),
    );
  }

  get processors(): ProcessorList {
    const needs = this.flows.flatMap(({ processorsNeeded }) => processorsNeeded ?? []);
    return {
      processors: this.fleet.processors,
      processorsNeeded: needs.length > 0 ? Math.ceil(needs.reduce((sum, need) => sum + need)) : undefined,
    };
  }

  /** Why a session should not be started now. Without processors it can be, since its frames are kept. */
  get unready(): string | undefined {
    if (this.sessions.closing) return 'The acquirer is shutting down.';
    return this.fleet.outage === undefined ? undefined : 'Redis cannot be reached.';
  }

  get status(): Status {
    const sessions = this.watch.review();
    const unsaved = this.unsaved.review();
    const { flows, channels, processors } = this;
    const { budget } = this.sessions;
    const { disk } = this.watch;
    const alerts = this.alerts.all;
    const sum = (part: (flow: Flow) => number): number =>
      flows.reduce((total, flow) => total + part(flow), 0);
    const deadlines = flows.flatMap(({ secondsUntilFull }) => secondsUntilFull ?? []);
    // Each session counts on having the spill to itself.
    const secondsOfRoom =
      deadlines.length > 0 ? 1 / deadlines.reduce((rate, seconds) => rate + 1 / seconds, 0) : undefined;
    const secondsOfDisk = disk.warning === undefined ? undefined : disk.state?.secondsUntilFull;
    const soonest = Math.min(secondsOfRoom ?? Infinity, secondsOfDisk ?? Infinity);
    const pipeline: Pipeline = {
      offeredPerSecond: sum((flow) => flow.offeredPerSecond),
      savedPerSecond: sum((flow) => flow.savedPerSecond),
      savedBytesPerSecond: sum((flow) => flow.savedBytesPerSecond),
      backlog: pendingIn(sessions) + pendingIn(unsaved),
      pool: {
        frames: sum(({ pool }) => pool.frames),
        capacity: sum(({ pool }) => pool.capacity),
        fullest: Math.max(0, ...flows.map(({ pool }) => pool.frames / (pool.capacity || 1))),
      },
      spill: {
        frames: sum(({ spill }) => spill.frames) + pendingIn(unsaved),
        bytes: budget.usedBytes,
        limitBytes: budget.ceilingBytes,
      },
      queue: { jobs: sum(({ queue }) => queue.jobs), window: sum(({ queue }) => queue.window) },
      disk: disk.state,
      secondsUntilFull: soonest < Infinity ? soonest : undefined,
    };
    const { output, recipe } = this.settings;
    return {
      time: new Date().toISOString(),
      version: VERSION,
      output: output.root,
      format: recipe.format,
      steps: recipe.steps,
      verdict: judge({
        alerts,
        sessions,
        trends: flows.flatMap(({ trend }) => trend ?? []),
        pipeline,
        secondsOfRoom,
        fitThreads: this.fleet.fitThreads,
        lanesPerThread: Math.max(1, ...this.fleet.processors.map(({ lanes, threads }) => lanes / threads)),
        processorsNeeded: processors.processorsNeeded,
      }),
      alerts,
      pipeline,
      sessions: sessions.map((session) => ({
        ...session,
        markCount: session.marks?.length ?? 0,
        controlChangeCount: session.controlChanges?.length ?? 0,
      })),
      groups: [...this.groups.active.values()].map(({ record }) => ({
        ...record,
        markCount: record.marks.length,
      })),
      channels,
      ...processors,
    };
  }

  private get flows(): Flow[] {
    return [...this.sessions.active.values()].map(({ flow }) => flow);
  }
}
