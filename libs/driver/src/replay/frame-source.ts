import type { Geometry } from '#frame';
import type { Awaitable, Controls, ControlValue, DeviceInfo, FetchEnded, Notification } from '../contract.js';
import type { FrameClock } from './frame-clock.js';

/** `missing` is a frame that the source passes over, which leaves a gap in the ids. */
export type Arrival = 'ready' | 'missing' | 'timeout' | 'end';

export type Loss = Required<Pick<FetchEnded, 'lost' | 'message'>>;

/** A `timestamp` is in nanoseconds. A frame that is `lost` is never transferred. */
export type FrameFacts = Pick<
  Notification,
  'frameId' | 'timestamp' | 'hostTime' | 'sourceFile' | 'extras' | 'lost'
>;

/**
 * Frames by position, counted from 0, for a ReplayDriver to present as equipment.
 * An error thrown by `reach` or `transfer` is a hardware failure.
 */
export interface FrameSource extends Pick<
  DeviceInfo,
  'frameIdRange' | 'triggered' | 'silenceHint' | 'announcesEveryLoss' | 'replays' | 'pauses' | 'inherited'
> {
  geometry: Geometry;
  /** Absent where the source is endless, or its length unknown. */
  frameCount?: number;
  /** Ids count up from here, unless `describe` gives them. */
  firstFrameId?: bigint;
  /** For timestamps from `describe` that are not known to count nanoseconds. */
  timestampUnit?: 'ns' | 'unknown';
  /** True where frames arrive on a clock of their own, even when they are not paced. */
  live?: boolean;
  /** The rate of that clock, where it is known. */
  fps?: number;
  /** Paces the source in place of the plain clock that a rate would give it. */
  clock?: FrameClock;
  /** True where a rate that the operator gives only names the source's own, and paces nothing. */
  unpaced?: boolean;
  /** True where every position must be reached in turn, as in a pipe. */
  sequential?: boolean;
  /** Waits until a frame can be transferred. Not needed where every frame is there from the start. */
  reach?(position: number, timeoutMs: number): Awaitable<Arrival>;
  /** What the source itself says of a frame that was reached. */
  describe?(position: number): FrameFacts;
  transfer(position: number, buffer: Uint8Array): Awaitable<Loss | void>;
  readControls?(): Awaitable<Controls>;
  /** An error refuses the value. */
  setControl?(name: string, value: ControlValue): Awaitable<void>;
  close?(): Awaitable<void>;
}
