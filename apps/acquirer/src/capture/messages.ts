import type { MessagePort } from 'node:worker_threads';
import type { Controls, ControlValue, DeviceInfo, SourceSettings } from '#driver';
import type { CapturedFrame, DropRun } from '#frame';
import type { Slab } from '#pool';

export interface CaptureSettings {
  channel: number;
  source: SourceSettings;
  memoryLimitBytes: number;
  /** The source is opened only to be looked at, for which a few buffers do. */
  idle?: boolean;
  /** Set as soon as the source is open. */
  controls?: ControlPatch;
  /** The last sequence number of the channel's earlier captures. */
  sequence?: number;
}

/** Asks the capture thread to open a source. The messages below then go through `port`. */
export interface CaptureOrder extends CaptureSettings {
  port: MessagePort;
  progressMemory: SharedArrayBuffer;
  newestMemory: SharedArrayBuffer;
  /** The descriptor of the file for a shared pool. */
  poolFile: number | undefined;
}

export type ThreadOrder = CaptureOrder | 'close';

export type ControlPatch = Record<string, ControlValue>;

export interface ControlState {
  /** All controls, as the device has them now. */
  controls: Controls;
  /** What the patch changed, as read back. */
  changed: ControlPatch;
  /** The first frame that arrived afterwards. Undefined while frames get no index: before a start or a trigger. */
  index: number | undefined;
}

/** An empty patch only reads. */
export interface ControlRequest {
  id: number;
  patch: ControlPatch;
  expiresAt: number;
}

export interface ControlAnswer {
  id: number;
  state?: ControlState;
  refusal?: string;
}

/** The limits are `deadline` and `count`. `source` is the source's own end. */
export type Ending = 'stop' | 'deadline' | 'count' | 'source';

/** With `preTriggerFrames` the capture is armed, and the limits count from the trigger. */
export interface CaptureLimits {
  frames?: number;
  durationSeconds?: number;
  preTriggerFrames?: number;
}

/** How fast the pipeline takes frames. */
export interface Pace {
  batchFrames: number;
  /** A source that can wait is held to this many batches in the pool. */
  batches: number;
  /** Frames wait for room in the window. */
  backlog: boolean;
  /** For video: even slow frames share a batch, which waits this long to fill. */
  lingerMs?: number;
}

/** A source is waited for `until` an instant of the monotonic clock. */
export interface Away {
  message: string;
  until: number;
}

/** `at` is an instant of the monotonic clock. */
export type ToCapture =
  | { type: 'start'; limits: CaptureLimits; at: number }
  | { type: 'pace'; pace: Pace }
  | { type: 'release'; bufferIds: number[] }
  | { type: 'hold-ring' | 'trigger' | 'stop'; at: number }
  | { type: 'controls'; request: ControlRequest };

export type FromCapture =
  | { type: 'opened'; device: DeviceInfo }
  | { type: 'unshared'; cause: string }
  | { type: 'grown'; slab: Slab; payloadBytes: number }
  | { type: 'shrunk'; size: number }
  | { type: 'batch'; frames: CapturedFrame[]; bufferIds: number[]; capturedAt: number }
  | { type: 'drop'; run: DropRun }
  | { type: 'triggered'; index: number }
  | { type: 'note'; message: string }
  /** The source has gone, or with undefined, is back. */
  | { type: 'away'; away: Away | undefined }
  /** A frame has come since the main thread asked for word of one. */
  | { type: 'newest' }
  | { type: 'controls'; answer: ControlAnswer }
  /** Every frame is handed on. The device has yet to close. */
  | { type: 'drained'; ending?: Ending; error?: string }
  | { type: 'ended'; error?: string };
