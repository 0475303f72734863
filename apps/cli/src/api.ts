// What the package exports. See docs/api.md.
/// <reference types="node" preserve="true" />
import type { Image as ImageOf, OrdinarySamples, Samples, Step } from '#imaging';
import type { GroupMark, GroupRecord, Mark, SessionRecord } from '#recording';
import { createLog, UsageError } from '#support';
import { closeWhenArchived } from './archive/await-archive.js';
import { parseRequest, startGroupRecording, startRecording } from './local/recorder.js';
import { parseConfig } from './settings/config-file.js';
import type { SOURCE_KEYS, Values } from './settings/options.js';
import { combineSettings, type Settings } from './settings/settings.js';

export { checkDriver, Status } from '#driver';
export type {
  CallOptions,
  CheckResult,
  DeviceInfo,
  Driver,
  DriverContext,
  DriverFactory,
  DriverResponse,
  FetchEnded,
  FetchStarted,
  Notification,
  OpenResponse,
  SourceSettings,
} from '#driver';
export type { Geometry, Measured, PixelFormat } from '#frame';
export type { CustomStep, ImageShape, Samples, Step } from '#imaging';
export { GroupRecording, readValues, Recording, verify, verifyGroup } from '#recording';
export type {
  FrameValues,
  GroupMark,
  GroupRecord,
  GroupVerdict,
  LedgerLine,
  Mark,
  SavedLine,
  SessionRecord,
  SyncRow,
  Verdict,
} from '#recording';
export { UsageError } from '#support';

/** `Image<Samples>` may also hold signed, 32-bit or float samples. */
export type Image<Data extends Samples = OrdinarySamples> = ImageOf<Data>;

type NotForPrograms =
  | 'allowDelete'
  | 'config'
  | 'json'
  | 'host'
  | 'port'
  | 'token'
  | 'metricsPort'
  | 'threads'
  | 'sample'
  | 'pixels'
  | 'aligned';

/** The keys of the config file, with the same values. */
export interface RecordOptions extends Omit<
  Values,
  | NotForPrograms
  | 'channel'
  | 'sync'
  | 'size'
  | 'pixelFormat'
  | 'pixelSize'
  | 'steps'
  | 'duration'
  | 'fileLength'
  | 'memoryLimit'
  | 'spillLimit'
  | 'keep'
> {
  channel?: number;
  /** Such as "1920x1080". */
  size?: string;
  pixelFormat?: string;
  /** With its unit, such as "0.65um". */
  pixelSize?: string;
  steps?: (string | Step)[];
  /** Seconds, or text such as "5m". */
  duration?: number | string;
  fileLength?: number | string;
  /** Bytes, or text such as "2GiB". */
  memoryLimit?: number | string;
  spillLimit?: number | string;
  /** A size such as "200GB", or an age such as "7d". */
  keep?: string;
  /** Arms the session: `trigger()` then saves this many earlier frames, and the limits count from there. */
  preTriggerFrames?: number;
}

/** An entry of `channels`. What it leaves out comes from the options around it. */
export interface ChannelOptions extends Pick<RecordOptions, (typeof SOURCE_KEYS)[number]> {
  /** Defaults to its position in the list. */
  id?: number;
  /** Of its folder, and of its column in sync.csv. Defaults to its id. */
  name?: string;
}

export interface GroupOptions extends Omit<RecordOptions, 'channel'>, Pick<Values, 'sync'> {
  channels?: ChannelOptions[];
  /** The ids of those to record. Defaults to all. */
  channel?: number[] | 'all';
}

export interface RunningSession {
  /** The session as it stands now. */
  readonly session: SessionRecord;
  /** Resolves when every frame is accounted for, and all that was started for the session has stopped. */
  readonly finished: Promise<SessionRecord>;
  trigger(): Promise<void>;
  /** Notes an event at the latest frame. Resolves when that would survive a crash. */
  mark(label: string): Promise<Mark>;
  /** Ends capture, and resolves like `finished`. */
  stop(): Promise<SessionRecord>;
  /** Ends capture, puts what is pending into the spill for `framewell recover`, and resolves like `finished`. */
  suspend(): Promise<SessionRecord>;
}

/** Like a `RunningSession`. Each call acts on all channels at one instant. */
export interface RunningGroup {
  readonly group: GroupRecord;
  readonly finished: Promise<GroupRecord>;
  trigger(): Promise<void>;
  mark(label: string): Promise<GroupMark>;
  stop(): Promise<GroupRecord>;
  suspend(): Promise<GroupRecord>;
}

const settingsOf = (options: object): Settings =>
  combineSettings(parseConfig({ logLevel: 'warn', ...options }, 'the options'), {});

/** Resolves once capture runs. Rejects with a UsageError where nothing was recorded. */
export async function record({ preTriggerFrames, ...options }: RecordOptions = {}): Promise<RunningSession> {
  const settings = settingsOf(options);
  if (settings.group) throw new UsageError('channel names a group of channels. Use recordGroup() for that.');
  const { pipeline, session } = await startRecording(
    settings,
    createLog('framewell', settings.logLevel),
    preTriggerFrames,
  );
  const { markRequestSchema } = await import('#acquirer');
  const finished = closeWhenArchived(session.finished, pipeline);
  return {
    get session() {
      return session.record;
    },
    finished,
    trigger: () => session.trigger(),
    mark: async (label) => session.mark(parseRequest(markRequestSchema, { label }).label),
    stop: () => session.stop().then(() => finished),
    suspend: () => session.suspend().then(() => finished),
  };
}

/** Resolves once every channel captures. Rejects with a UsageError, and leaves nothing, where one cannot. */
export async function recordGroup({
  preTriggerFrames,
  channel = 'all',
  ...options
}: GroupOptions = {}): Promise<RunningGroup> {
  const settings = settingsOf({ ...options, channel });
  const { pipeline, group } = await startGroupRecording(
    settings,
    createLog('framewell', settings.logLevel),
    preTriggerFrames,
  );
  const { markRequestSchema } = await import('#acquirer');
  const finished = closeWhenArchived(group.finished, pipeline);
  return {
    get group() {
      return group.record;
    },
    finished,
    trigger: () => group.trigger(),
    mark: async (label) => group.mark(parseRequest(markRequestSchema, { label }).label),
    stop: () => group.stop().then(() => finished),
    suspend: () => group.suspend().then(() => finished),
  };
}
