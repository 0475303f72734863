import { randomUUID } from 'node:crypto';
import {
  allEnded,
  FORMAT_VERSION,
  GROUP_FILE,
  type GroupRecord,
  openSink,
  SESSION_FILE,
  SYNC_FILE,
  unfinishedGroup,
  writeGroupFile,
} from '#recording';
import { DisposalStack, type Log, UsageError, VERSION } from '#support';
import { NoRoomError, sharedShortage } from '../session/admission.js';
import { sharedStart } from '../session/instants.js';
import { defaultName, type StartOptions } from '../session/new-session.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import type { AcquirerSettings, ChannelSettings } from '../settings.js';
import { writeFirstFiles } from '../store/session-store.js';
import { STATE_VERSION } from '../store/state-folder.js';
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

/** Prepares all sessions, commits all, and runs all. A failure leaves nothing behind. */
export async function startGroup(
  request: GroupRequest,
  options: StartOptions,
  { sessions, settings, log }: { sessions: Sessions; settings: AcquirerSettings; log: Log },
): Promise<StartedGroup> {
  const { channels: ids, sync = settings.sync, channelSteps = {}, ...shared } = request;
  const { tolerateShortage, idempotency } = options;
  const chosen = ids?.map((id) => sessions.channel(id, 'channels')) ?? sessions.channels;
  const channels = chosen.map(({ settings }) => settings);
  checkFolders(channels);
  const stranger = Object.keys(channelSteps).find((key) => !channels.some(({ id }) => String(id) === key));
  if (stranger !== undefined)
    throw new UsageError(
      `channelSteps: ${JSON.stringify(stranger)} is not the id of one of the group's channels.`,
    );
  const identity = { id: randomUUID(), name: request.name ?? defaultName() };
  const sink = await openSink(settings.output, identity.name);
  const forEach = <T>(step: (channel: ChannelSettings, at: number) => Promise<T>): Promise<T[]> =>
    allEnded(
      channels.map((channel, at) =>
        step(channel, at).catch((error: unknown) => {
          throw blame(error, channel);
        }),
      ),
    );

  await using undo = new DisposalStack(log);
  // Disposed of first, since their folders lie in the group's.
  await using members = new DisposalStack(log);
  const prepared = await forEach(async (channel) => {
    const steps = channelSteps[channel.id] ?? shared.steps;
    const { request: rest, continues } = options.members?.get(channel.id) ?? {};
    const own = { ...shared, steps, ...rest, channel: channel.id, name: folderOfChannel(channel) };
    return members.use(await sessions.prepare(own, { tolerateShortage, group: identity, continues }));
  });
  const room = sessions.archiver.roomIn(
    sink,
    prepared.map(({ record }) => record),
  );
  const shortage = sharedShortage(prepared, (await room.limits()).freeBytes);
  if (shortage?.certain && !tolerateShortage) throw new NoRoomError(shortage.message);
  if (shortage) log.warn(shortage.message);
  await options.whenReady?.();

  const records = prepared.map(({ record }) => record);
  const first: GroupRecord = {
    formatVersion: FORMAT_VERSION,
    ...identity,
    state: 'recording',
    sync,
    marks: [],
    location: sink.location,
    continues: options.continues,
    startedAt: new Date().toISOString(),
    metadata: request.metadata ?? {},
    software: `framewell ${VERSION}`,
    sessions: records,
  };
  const manifest: GroupManifest = {
    formatVersion: STATE_VERSION,
    group: unfinishedGroup(first, records),
    output: settings.output,
    folder: identity.name,
    idempotency,
  };
  const state = await GroupState.create(settings.stateDir, manifest);
  undo.defer(() => state.remove());
  await sink.create();
  undo.defer(() => sink.discard());
  // From then on group.json holds the name in a bucket, and no lease need do so.
  await writeFirstFiles(sink, () => writeGroupFile(sink, manifest.group).then(() => sink.closeLeases()));
  const committed = await forEach((_, at) => prepared[at]!.commit());

  undo.move();
  const at = sharedStart();
  return { manifest, state, sessions: committed.map((session) => session.run(at)) };
}
