import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { describeSource, sourceKind } from '#driver';
import { allEnded, type GroupRecord, type SessionRecord } from '#recording';
import { type Log, messageOf, monotonicMs, pause, unlessMissing } from '#support';
import { Groups } from '../groups/groups.js';
import { subjectOf } from '../health/alert.js';
import { Alerts } from '../health/alerts.js';
import { Recoveries } from '../recovery/recoveries.js';
import type { Channel } from '../session/channel.js';
import type { SessionRequest } from '../session/request.js';
import { Sessions } from '../session/sessions.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { History } from '../store/history.js';
import { capturedUntil } from './interruption.js';
import {
  CRASH_LOOP,
  isCrashLoop,
  lastControlsOf,
  nameAfter,
  remainderOf,
  sharedLimits,
} from './successor.js';
import { Ticket, type TicketText } from './ticket.js';

const RETRY_MS = 2000;
/** After a crash a camera is still taken, and after a power cut it may start later than the computer. */
const LEAST_PATIENCE_SECONDS = 60;

/** A session that a crash ended, and what is left for its successor. */
interface Member {
  record: SessionRecord;
  request: SessionRequest;
  channel: Channel;
}

/** What is left of a file or a pipe cannot be asked for: it would start anew, or is gone. */
async function cannotGoOn({ settings: { source } }: Channel): Promise<boolean> {
  const kind = sourceKind(source.source);
  if (kind !== 'path' || source.loop || /\.sdp$/i.test(source.source)) return kind === 'stdin';
  const stats = await unlessMissing(stat(source.source));
  return Boolean(stats?.isFile() || stats?.isDirectory());
}

/** For `serve --resume`: starts a successor for each session and group that a crash has ended. */
@Injectable()
export class Resumer implements OnModuleDestroy {
  private working: Promise<unknown> | undefined;

  constructor(
    private readonly recoveries: Recoveries,
    private readonly sessions: Sessions,
    private readonly groups: Groups,
    private readonly history: History,
    private readonly alerts: Alerts,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** Notes what was capturing. Call it between finding and starting the recoveries, which remove the evidence. */
  async find(): Promise<void> {
    const { recoveries, settings } = this;
    if (!settings.resume) return;
    const lone = [...recoveries.sessions.values()].flatMap(({ session }) => (session.group ? [] : session));
    for (const take of [...lone, ...[...recoveries.groups.values()].map(({ group }) => group)]) {
      const members = 'sessions' in take ? take.sessions : [take];
      await this.issue(take, members).catch((error: unknown) => this.giveUp(members, messageOf(error)));
    }
  }

  /** Call it once the recoveries have started. Resolves when each is resumed or given up, and never rejects. */
  async start(): Promise<void> {
    if (!this.settings.resume) return;
    const complain = (error: unknown): void =>
      this.log.error(`An interrupted recording is not resumed. ${messageOf(error)}`);
    const work = (ticket: Ticket): Promise<void> =>
      this.redeem(ticket)
        .catch(complain)
        .finally(() => ticket.release());
    await (this.working = Ticket.takeAll(this.settings.stateDir).then(
      (tickets) => Promise.all(tickets.map(work)),
      complain,
    ));
  }

  /** The ticket of a successor that ran must not outlive this process. */
  async onModuleDestroy(): Promise<void> {
    if (this.sessions.closing) await this.working;
  }

  private async issue(take: SessionRecord | GroupRecord, members: SessionRecord[]): Promise<void> {
    const { stateDir } = this.settings;
    const capturing = [];
    for (const { id, fps } of members.filter(({ id }) => this.recoveries.sessions.has(id))) {
      const until = await capturedUntil(join(stateDir, 'sessions', id), fps);
      if (until !== undefined) capturing.push({ id, capturedUntil: until });
    }
    if (capturing.length > 0) await Ticket.issue(stateDir, take, capturing);
  }

  private async redeem(ticket: Ticket): Promise<void> {
    const text = await ticket.readManifest();
    if (this.sessions.closing) return;
    // First, since opening the source may be what crashes.
    await ticket.writeManifest({ ...text, tries: text.tries + 1 });
    const take = this.take(text.id);
    const members = await this.membersOf(text);
    if (take && members.length > 0 && !this.isOvertaken(members)) {
      const records = members.map(({ record }) => record);
      if (text.tries >= CRASH_LOOP.times || isCrashLoop(take, (id) => this.take(id), Date.now())) {
        this.giveUp(records, `${CRASH_LOOP.times} attempts have ended in a crash. Find the cause in the log`);
      } else if (!(await this.persist(take, members))) return;
    }
    await ticket.remove();
  }

  private async membersOf({ sessions }: TicketText): Promise<Member[]> {
    const members = [];
    for (const { id, capturedUntil } of sessions) {
      const record = this.session(id);
      if (!record) continue;
      if (this.recoveries.sessions.has(id)) {
        this.giveUp([record], 'It could not be recovered');
        continue;
      }
      const request = record.endedBy === 'crash' && remainderOf(record, capturedUntil);
      if (!request) continue;
      const channel = this.sessions.channels.find(
        ({ settings }) =>
          settings.id === record.channel && describeSource(settings.source.source) === record.source,
      );
      if (!channel)
        this.giveUp([record], `Channel ${record.channel} no longer has its source, ${record.source}`);
      else if (await cannotGoOn(channel)) this.giveUp([record], 'A file or a pipe cannot go on where it was');
      else members.push({ record, request, channel });
    }
    return members;
  }

  /** Tries until it runs, or is given up. False where a shutdown came first. */
  private async persist(take: SessionRecord | GroupRecord, all: Member[]): Promise<boolean> {
    const { shutdown } = this.sessions;
    const seconds = all.map(({ channel }) => channel.settings.source.reconnect ?? 0);
    const deadline = monotonicMs() + 1000 * Math.max(LEAST_PATIENCE_SECONDS, ...seconds);
    for (let members = all; members.length > 0 && !this.isOvertaken(members);) {
      try {
        await this.startSuccessor(take, members);
        break;
      } catch (error) {
        if (monotonicMs() < deadline) await pause(RETRY_MS, shutdown);
        else if (!shutdown.aborted) members = this.withoutAbsent(members, error);
        if (shutdown.aborted) return false;
      }
    }
    return true;
  }

  /** A group goes on with the cameras that it has. */
  private withoutAbsent(members: Member[], error: unknown): Member[] {
    const absent = members.filter(({ channel }) => channel.error !== undefined);
    const lost = absent.length > 0 ? absent : members;
    for (const { record, channel } of lost) this.giveUp([record], channel.error ?? messageOf(error));
    return members.filter((member) => !lost.includes(member));
  }

  private async startSuccessor(take: SessionRecord | GroupRecord, members: Member[]): Promise<void> {
    await allEnded(members.map((member) => this.restoreControls(member)));
    const name = nameAfter(take);
    // A disk that cannot hold all that is left still holds a part.
    const options = { continues: take.id, tolerateShortage: true };
    if ('sessions' in take) {
      const channels = members.map(({ record }) => record.channel);
      const limits = sharedLimits(members);
      const own = members.map(
        ({ record, request }) =>
          [record.channel, { request: { ...request, ...limits }, continues: record.id }] as const,
      );
      const { sync, metadata } = take;
      await this.groups.start({ name, channels, sync, metadata }, { ...options, members: new Map(own) });
    } else await this.sessions.start({ ...members[0]?.request, name }, options);
    this.log.info(`${take.name} was interrupted, and goes on as ${name}.`);
  }

  /** Throws only where the source cannot be opened. What it adjusts by itself is left to it. */
  private async restoreControls({ record, channel }: Member): Promise<void> {
    const values = Object.entries(lastControlsOf(record));
    if (values.length === 0) return;
    const found = await channel.readControls();
    for (const [name, value] of values) {
      if (found[name]?.value === value || found[name]?.automatic) continue;
      await channel
        .setControls({ [name]: value })
        .catch((error: unknown) =>
          this.log.warn(
            { session: record.name },
            `The control "${name}" is not as it was. ${messageOf(error)}`,
          ),
        );
    }
  }

  /** Whether a later session has had one of the channels: the successor itself, or one that somebody started. */
  private isOvertaken(members: Member[]): boolean {
    const manifests = [...this.sessions.active.values()].map(({ manifest }) => manifest);
    return [...manifests, ...this.history.entries.values(), ...this.recoveries.sessions.values()].some(
      ({ session: { continues, channel, source, startedAt } }) =>
        members.some(
          ({ record }) =>
            continues === record.id ||
            (channel === record.channel && source === record.source && startedAt > record.startedAt),
        ),
    );
  }

  private session(id: string): SessionRecord | undefined {
    const { sessions, history, recoveries } = this;
    return (
      sessions.active.get(id)?.record ?? (history.entries.get(id) ?? recoveries.sessions.get(id))?.session
    );
  }

  private take(id: string): SessionRecord | GroupRecord | undefined {
    const { groups, recoveries } = this;
    const group =
      groups.active.get(id)?.manifest ?? groups.history.entries.get(id) ?? recoveries.groups.get(id);
    return group?.group ?? this.session(id);
  }

  private giveUp(records: SessionRecord[], cause: string): void {
    for (const subject of records.map(subjectOf)) {
      const message = `The session ${subject.name} is not resumed, so its channel records nothing. ${cause}`;
      this.alerts.report({ cause: 'resume', message }, subject);
    }
  }
}
