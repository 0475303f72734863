import type { DeviceInfo, SourceSettings } from '#driver';
import type { CapturedFrame, DropRun } from '#frame';
import type { Slab } from '#pool';

export interface CaptureSettings {
  channel: number;
  source: SourceSettings;
  memoryLimitBytes: number;
}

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
}

export type ToCapture =
  | { type: 'start'; limits: CaptureLimits; maxBatchFrames: number }
  | { type: 'pace'; pace: Pace }
  | { type: 'release'; bufferIds: number[] }
  | { type: 'trigger' | 'preview' | 'stop' };

export type FromCapture =
  | { type: 'opened'; device: DeviceInfo }
  | { type: 'grown'; slab: Slab; payloadBytes: number }
  | { type: 'shrunk'; size: number }
  | { type: 'batch'; frames: CapturedFrame[]; bufferIds: number[]; capturedAt: number }
  | { type: 'drop'; run: DropRun }
  | { type: 'triggered'; index: number }
  | { type: 'note'; message: string }
  /** The memory is the thread's again with the next request for a preview. */
  | { type: 'preview'; payload: Uint8Array }
  | { type: 'ended'; error?: string };
