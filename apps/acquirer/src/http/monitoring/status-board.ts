import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { describeSource } from '#driver';
import { hasEnded, type SessionRecord } from '#recording';
import { type Log, messageOf, repeat, VERSION } from '#support';
import { Fleet } from '../../delivery/fleet.js';
import { Groups } from '../../groups/groups.js';
import type { Channel } from '../../session/channel.js';
import type { Flow } from '../../health/flow-monitor.js';
import { Sessions } from '../../session/sessions.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../../settings.js';
import { measureDisk } from './output-disk.js';
import type { ChannelView, Pipeline, ProcessorList, Status } from './status-schema.js';
import { judge } from './verdict.js';

const DISK_MS = 2000;

function viewOf({ settings, device, error, session }: Channel, last: SessionRecord | undefined): ChannelView {
  const record = session?.record;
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
  private disk: Pipeline['disk'];
  /** The latest to end on each channel, the newest first. */
  private ended: SessionRecord[] = [];
  private readonly destroyed = new AbortController();

  constructor(
    private readonly sessions: Sessions,
    private readonly groups: Groups,
    private readonly fleet: Fleet,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {}

  onModuleInit(): void {
    this.sessions.on('finished', ({ record }) => {
      this.ended = [record, ...this.ended.filter(({ channel }) => channel !== record.channel)];
    });
    void repeat(DISK_MS, this.destroyed.signal, async () => {
      // A disk that cannot be asked fails the sessions' writes, which is where it shows.
      this.disk = await measureDisk(this.settings.output).catch(
        (error: unknown) => void this.log.debug(`Free space: ${messageOf(error)}`),
      );
    });
  }

  onModuleDestroy(): void {
    this.destroyed.abort();
  }

  get channels(): ChannelView[] {
    return this.sessions.channels.map((channel) =>
      viewOf(
        channel,
        this.ended.find((last) => last.channel === channel.settings.id),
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
    const {
      flows,
      channels,
      processors,
      sessions: { active, budget },
    } = this;
    const sessions = [...active.values()].map(({ record }) => record);
    const sum = (part: (flow: Flow) => number): number =>
      flows.reduce((total, flow) => total + part(flow), 0);
    const deadlines = flows.flatMap(({ secondsUntilFull }) => secondsUntilFull ?? []);
    const pipeline: Pipeline = {
      offeredPerSecond: sum((flow) => flow.offeredPerSecond),
      savedPerSecond: sum((flow) => flow.savedPerSecond),
      savedBytesPerSecond: sum((flow) => flow.savedBytesPerSecond),
      backlog: sessions.reduce((total, { counts }) => total + counts.pending, 0),
      pool: {
        frames: sum(({ pool }) => pool.frames),
        capacity: sum(({ pool }) => pool.capacity),
        fullest: Math.max(0, ...flows.map(({ pool }) => pool.frames / (pool.capacity || 1))),
      },
      spill: {
        frames: sum(({ spill }) => spill.frames),
        bytes: budget.usedBytes,
        limitBytes: budget.ceilingBytes,
      },
      queue: { jobs: sum(({ queue }) => queue.jobs), window: sum(({ queue }) => queue.window) },
      disk: this.disk,
      // Each session counts on having the spill to itself.
      secondsUntilFull:
        deadlines.length > 0 ? 1 / deadlines.reduce((rate, seconds) => rate + 1 / seconds, 0) : undefined,
    };
    const { outage, fitThreads } = this.fleet;
    const { output, recipe } = this.settings;
    return {
      time: new Date().toISOString(),
      version: VERSION,
      output: output.root,
      format: recipe.format,
      verdict: judge({
        sessions,
        last: this.ended[0],
        pipeline,
        outage,
        fitThreads,
        lanesPerThread: Math.max(1, ...this.fleet.processors.map(({ lanes, threads }) => lanes / threads)),
        processorsNeeded: processors.processorsNeeded,
      }),
      pipeline,
      sessions,
      groups: [...this.groups.active.values()].map(({ record }) => record),
      channels,
      ...processors,
    };
  }

  private get flows(): Flow[] {
    return [...this.sessions.active.values()].map(({ flow }) => flow);
  }
}
