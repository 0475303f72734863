import type { DropReason, Extras, Geometry, PixelFormat } from '#frame';

export const Status = {
  Success: 0,
  /** Nothing happened in time. Try again. */
  Timeout: 1,
  /** There is nothing to deliver for this call. Try again, unless the response says more. */
  NoData: 2,
  /** Fails the session. */
  EquipmentNotInitialized: 3,
  /** Fails the session. */
  HardwareFailure: 4,
} as const;
export type Status = (typeof Status)[keyof typeof Status];

export interface CallOptions {
  channelId: number;
  timeoutMs: number;
  /** From the notification, when starting a fetch; otherwise 0. */
  deviceBufferId: number;
}

export interface DriverResponse {
  channelId: number;
  deviceBufferId: number;
  durationMs: number;
  status: Status;
  /** The cause and the remedy, when the status is not `Success`. */
  message?: string;
}

export interface DeviceInfo {
  geometry: Geometry;
  /** True where frames come on the source's own clock and are lost if not fetched in time. */
  live: boolean;
  /** The nominal rate, where there is one. */
  fps?: number;
  /** How many frames the source holds, where that is known. */
  frameCount?: number;
  /** Where frame ids wrap around: `last` is followed by `first`. */
  frameIdRange?: { first: bigint; last: bigint };
  /** Present where `timestamp` is known to count nanoseconds. */
  timestampUnit?: 'ns';
  /** For devices that need memory before a frame arrives: how many buffers to keep queued. */
  queueDepth?: number;
  /** True where the device waits for an external trigger: silence is no fault, and no frame is ever due. */
  triggered?: boolean;
  /** The likely cause and the remedy, in whole sentences, for when no frame arrives. */
  silenceHint?: string;
  /** True where every loss comes as a notification's `lost`, so that a step in the ids means nothing. */
  announcesEveryLoss?: boolean;
  /** True where opening it again would give the same frames again, as with a file. It is never reconnected. */
  replays?: boolean;
  /** True where it may pause on purpose, so that silence is no reason to open it again. */
  pauses?: boolean;
  /** What a replayed recording says of itself. The new session takes it over, unless it is given its own. */
  inherited?: { pixelSize?: { x: number; y: number }; metadata: Record<string, unknown> };
}

/** Frames that will never arrive. */
export interface AnnouncedLoss {
  reason: DropReason;
  detail?: string;
  /** How many in a row; 1 if absent. The notification's `frameId`, if any, is that of the first. */
  count?: number;
}

export interface OpenResponse extends DriverResponse {
  /** Present on `Success`. */
  device?: DeviceInfo;
}

export interface Notification extends DriverResponse {
  /** Present on `Success`, unless `lost` is. A step of more than one means that the device lost frames. */
  frameId?: bigint;
  /** The device's own time, in nanoseconds where it knows them. It tells a loss from a reset counter. */
  timestamp?: bigint;
  /**
   * With `Success`: this frame is dropped, and is not fetched. A `buffer` that is named is taken back.
   * Without a `frameId`, it is taken off the next gap in the ids, so that it counts once.
   */
  lost?: AnnouncedLoss;
  /** For a replay: when the frame first arrived, in milliseconds since 1970. */
  hostTime?: number;
  /** The file that the frame comes from, where the source is a folder. */
  sourceFile?: string;
  /** What the device says about the frame: at most 16 numbers, flags or short texts. Kept in the ledger. */
  extras?: Extras;
  /** With `queueDepth`: the queued buffer that received the frame. Absent if none was queued. */
  buffer?: Uint8Array;
  /** With `NoData`: no frame will ever follow. */
  endOfStream?: boolean;
}

export interface FetchStarted extends DriverResponse {
  /** Present on `Success`. `NoData` means that the device has already overwritten the frame. */
  fetchId?: number;
}

export interface FetchEnded extends DriverResponse {
  /** With `NoData`: why this frame will never arrive whole. The fetch is over and the buffer is free. */
  lost?: 'incomplete' | 'unreadable';
}

export type ControlValue = number | boolean | string;

/** A setting that can change while the device is open. */
export interface Control {
  value: ControlValue;
  min?: number;
  max?: number;
  unit?: string;
  /** What a text may be. */
  choices?: string[];
  /** True while the device keeps adjusting it by itself. Setting a value ends that. */
  automatic?: boolean;
}

/**
 * By name: `exposure` (us), `gain`, `rate` (frames/s), and what `SourceSettings.controls` lists.
 * `trigger` is a software trigger: it reads false, and setting it to true takes a frame.
 */
export type Controls = Record<string, Control>;

export interface ControlsResponse extends DriverResponse {
  /** Present on `Success`. */
  controls?: Controls;
}

export type Awaitable<T> = T | Promise<T>;

/**
 * A source of frames. All calls come from one capture thread, one at a time, so a driver may block it
 * or return a promise. Each frame is announced once; one that is not fetched is passed over.
 */
export interface Driver {
  /** Claims the device. Its clock starts no earlier than the first wait. */
  open(options: CallOptions): Awaitable<OpenResponse>;
  /** Registers a buffer of `payloadBytes`, once in its life. Later calls pass the same object. */
  pinBuffer(buffer: Uint8Array, options: CallOptions): Awaitable<DriverResponse>;
  unpinBuffer(buffer: Uint8Array, options: CallOptions): Awaitable<DriverResponse>;
  /** With `queueDepth`: lends a pinned buffer until a notification names it, or until `close`. */
  queueBuffer?(buffer: Uint8Array, options: CallOptions): Awaitable<DriverResponse>;
  /** Returns when a frame is ready, or after `timeoutMs`, which may be 0. */
  waitForNotification(options: CallOptions): Awaitable<Notification>;
  /** Starts the transfer into a pinned buffer. Several may be under way; they are ended in order. */
  startFetchingData(options: CallOptions, buffer: Uint8Array): Awaitable<FetchStarted>;
  /** Returns when the buffer is full. After `Timeout` the fetch is still under way. */
  endFetchingData(fetchId: number): Awaitable<FetchEnded>;
  /** The controls as the device has them now. Called between frames, so it should be quick. */
  readControls?(options: CallOptions): Awaitable<ControlsResponse>;
  /** Changes one of those. Any status but `Success` refuses the value, with a `message`, and capture goes on. */
  setControl?(name: string, value: ControlValue, options: CallOptions): Awaitable<DriverResponse>;
  /** Stops the device and unpins every buffer. Nothing is written to one afterwards. */
  close(options: CallOptions): Awaitable<DriverResponse>;
}

/** What the operator said about one channel's source. */
export interface SourceSettings {
  source: string;
  size?: { width: number; height: number };
  pixelFormat?: PixelFormat;
  stride?: number;
  fps?: number | 'max';
  loop?: boolean;
  /** Bytes to skip at the start of a raw file or pipe. */
  headerBytes?: number;
  /** The device's features that may be read and changed as controls, beside exposure, gain and rate. */
  controls?: string[];
  /** How many seconds a session waits for a live source that has gone away. */
  reconnect?: number;
  /** The interpreter of a Python source. */
  python?: string;
  /** The server of a recording in a bucket. */
  s3Endpoint?: string;
  /** Settings that only this driver knows: GenICam features, faults to simulate, ffmpeg's input options. */
  driverOptions?: Record<string, string | number | boolean>;
  /** The same in the order given, where a name repeats, as a camera's selectors do. */
  driverOptionList?: [name: string, value: string | number | boolean][];
}

export interface DriverContext {
  settings: SourceSettings;
  /** Tells the user something that is no failure; it is kept in session.json. */
  note(message: string): void;
  /** True where the source is opened only to be looked at, so that nothing it delivers is recorded. */
  idle?: boolean;
  /** Present where a source that went away is opened again. Once it aborts, an `open` that waits should fail. */
  signal?: AbortSignal;
}

/** The default export of a `driver:./module.js`. */
export type DriverFactory = (context: DriverContext) => Awaitable<Driver>;
