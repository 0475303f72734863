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
import { Sessions } from '../../session/sessions.js';
import { type AcquirerSettings, SETTINGS } from '../../settings.js';
import type { ChannelView, ProcessorList, Status } from './status-schema.js';
import { UnsavedSessions } from './unsaved-sessions.js';

const REVIEW_MS = 500;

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
    const { processors, processorsNeeded } = this.status;
    return { processors, processorsNeeded };
  }

  /** Why a session should not be started now. Without processors it can be, since its frames are kept. */
  get unready(): string | undefined {
    if (this.sessions.closing) return 'The acquirer is shutting down.';
    return this.fleet.outage === undefined ? undefined : 'Redis cannot be reached.';
  }

  get status(): Status {
    const { sessions, ...overview } = this.watch.overview(this.unsaved.review());
    const { output, recipe } = this.settings;
    return {
      time: new Date().toISOString(),
      version: VERSION,
      output: output.root,
      format: recipe.format,
      steps: recipe.steps,
      ...overview,
      sessions: sessions.map((session) => ({
        ...session,
        markCount: session.marks?.length ?? 0,
        controlChangeCount: session.controlChanges?.length ?? 0,
      })),
      groups: [...this.groups.active.values()].map(({ record }) => ({
        ...record,
        markCount: record.marks.length,
      })),
      channels: this.channels,
      processors: this.fleet.processors,
    };
  }
}
