import { randomUUID } from 'node:crypto';
import type { DeviceInfo } from '#driver';
import {
  FORMAT_VERSION,
  GROUP_FILE,
  openSink,
  SESSION_FILE,
  type SessionRecord,
  type Sink,
  SYNC_FILE,
  unfinishedGroup,
  writeGroupFile,
} from '#recording';
import { type Log, messageOf, UsageError, VERSION } from '#support';
import { NoRoomError, sharedShortage } from '../session/admission.js';
import { sharedStart } from '../session/instants.js';
import { defaultName, type GroupSeat, type StartOptions } from '../session/new-session.js';
import { Rollback } from '../session/rollback.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import { STATE_VERSION } from '../store/state-folder.js';
import type { AcquirerSettings, ChannelSettings } from '../settings.js';
import { Barrier } from './barrier.js';
import { type GroupManifest, GroupState } from './group-state.js';
import type { GroupRequest } from './request.js';

export interface StartedGroup {
  manifest: GroupManifest;
  state: GroupState;
  sessions: Session[];
}

const folderOfChannel = ({ id, name }: ChannelSettings): string => name ?? String(id);

/** The group's files, what would make its folder look like a session's, and the first columns of sync.csv. */
const RESERVED_NAMES = [GROUP_FILE, SYNC_FILE, SESSION_FILE, 'row', 'time'];

/** Some file systems take no notice of case. */
function checkFolders(channels: ChannelSettings[]): void {
  const taken = new Set(RESERVED_NAMES);
  for (const channel of channels) {
    const folder = folderOfChannel(channel);
    const key = folder.normalize().toLowerCase();
    if (taken.has(key)) {
      throw new UsageError(
        `Channel ${channel.id} would be saved as ${JSON.stringify(folder)}, a name that the group has already, for a file or a column. ` +
          'Give it another name in the config.',
      );
    }
    taken.add(key);
  }
}

/** The error keeps its kind, which sets the status of the answer. */
function blame(error: unknown, { id, name }: ChannelSettings): unknown {
  if (error instanceof Error && !error.message.startsWith('Channel '))
    error.message = `Channel ${id}${name === undefined ? '' : ` (${name})`} cannot start. ${error.message}`;
  return error;
}

/** One start of a group. Each session goes its usual way, and waits twice for the others. */
export class NewGroup {
  private readonly identity: GroupSeat['group'];
  private readonly members: { record: SessionRecord; device: DeviceInfo }[] = [];
  private claimed: Omit<StartedGroup, 'sessions'> | undefined;
  /** What went wrong first. The other sessions fail only because of it. */
  private failure: { cause: unknown } | undefined;

  constructor(
    private readonly request: GroupRequest,
    private readonly options: StartOptions,
    private readonly settings: AcquirerSettings,
    private readonly log: Log,
  ) {
    this.identity = { id: randomUUID(), name: request.name ?? defaultName() };
  }

  /** Starts all sessions or none. A failure leaves nothing behind. */
  async start(engine: Sessions): Promise<StartedGroup> {
    const { channels: ids, ...shared } = this.request;
    const chosen = ids?.map((id) => engine.channel(id, 'channels')) ?? engine.channels;
    const channels = chosen.map(({ settings }) => settings);
    checkFolders(channels);
    const sink = await openSink(this.settings.output, this.identity.name);

    return Rollback.guard(this.log, async (rollback) => {
      const checked = new Barrier(channels.length, () =>
        this.claimFolder(sink, rollback).catch((cause: unknown) => {
          this.failure ??= { cause };
          throw cause;
        }),
      );
      const ready = new Barrier(channels.length, sharedStart);
      const starts = channels.map(async (channel, at) => {
        const seat: GroupSeat = {
          group: this.identity,
          awaitFolder: (record, device) => {
            this.members[at] = { record, device };
            return checked.arrive();
          },
          awaitStart: () => ready.arrive(),
        };
        try {
          const request = { ...shared, channel: channel.id, name: folderOfChannel(channel) };
          return await engine.start(request, { tolerateShortage: this.options.tolerateShortage, seat });
        } catch (error) {
          this.failure ??= { cause: blame(error, channel) };
          for (const barrier of [checked, ready]) barrier.break(error);
          throw error;
        }
      });
      // Each has tidied up by then, and given its channel back.
      await Promise.allSettled(starts);
      if (this.failure || !this.claimed) throw this.failure?.cause;
      return { ...this.claimed, sessions: await Promise.all(starts) };
    });
  }

  private async claimFolder(sink: Sink, rollback: Rollback): Promise<void> {
    const { options, members, settings } = this;
    const shortage = sharedShortage(members, (await sink.limits()).freeBytes);
    if (shortage?.certain && !options.tolerateShortage) throw new NoRoomError(shortage.message);
    if (shortage) this.log.warn(shortage.message);
    await options.whenReady?.();

    const manifest = this.firstManifest(sink);
    const state = await GroupState.create(settings.stateDir, manifest);
    rollback.add(() => state.remove());
    await sink.create();
    rollback.add(() => sink.discard());
    try {
      await writeGroupFile(sink, manifest.group);
      // From here on, group.json holds the name in a bucket.
      await sink.closeLeases();
    } catch (error) {
      throw new UsageError(
        `Cannot write to ${sink.location}: ${messageOf(error)}. Make room, or choose another output with -o.`,
      );
    }
    this.claimed = { manifest, state };
  }

  private firstManifest({ location }: Sink): GroupManifest {
    const { request, settings, identity } = this;
    const sessions = this.members.map(({ record }) => record);
    const group = unfinishedGroup(
      {
        formatVersion: FORMAT_VERSION,
        ...identity,
        state: 'recording',
        sync: request.sync ?? settings.sync,
        marks: [],
        location,
        startedAt: new Date().toISOString(),
        metadata: request.metadata ?? {},
        software: `framewell ${VERSION}`,
        sessions,
      },
      sessions,
    );
    const { idempotency } = this.options;
    return {
      formatVersion: STATE_VERSION,
      group,
      output: settings.output,
      folder: identity.name,
      idempotency,
    };
  }
}
