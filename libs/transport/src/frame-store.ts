import { MAX_BATCH_FRAMES } from '#frame';
import { isVideo, type Recipe, videoSettings } from '#imaging';
import { batchShareOf } from '#pool';
import { roundUpToBlock } from '#system';
import type { PixelsAt } from './messages.js';

/** Three 1080p frames. A job has a cost of its own, the more so because each frame empties the caches. */
const MAX_BATCH_BYTES = 20 * 1024 * 1024;
/** A video's batch is a group of pictures, and short groups make large files. This is 25 frames of 1080p. */
const MAX_GROUP_BYTES = 160 * 1024 * 1024;
const SMALL_FRAME_BYTES = 64 * 1024;
const SMALL_FRAME_ALIGNMENT = 64;

/** The acquirer's side of a frame store, for one session. It only ever holds copies. */
export interface FrameStore {
  /** The most batches that it can hold at once. */
  readonly capacity: number;
  /** Once this settles, either way, the payloads are not read again. */
  put(ticket: string, payloads: Uint8Array[]): Promise<PixelsAt>;
  /** Frees a ticket's room. `taken` says that a processor is known to have fetched the pixels. */
  release(ticket: string, taken: boolean): Promise<void>;
  close(): Promise<void>;
}

/** In a frame store a batch's payloads follow each other at this distance, each aligned for its encoder. */
export function storedBytes(payloadBytes: number): number {
  if (payloadBytes >= SMALL_FRAME_BYTES) return roundUpToBlock(payloadBytes);
  return Math.ceil(payloadBytes / SMALL_FRAME_ALIGNMENT) * SMALL_FRAME_ALIGNMENT;
}

export function maxBatchFrames(payloadBytes: number): number {
  return Math.max(1, Math.min(MAX_BATCH_FRAMES, Math.floor(MAX_BATCH_BYTES / storedBytes(payloadBytes))));
}

/** The same for a session, whose pool holds `poolCapacity` frames. A video's groups of pictures may be larger. */
export function largestBatch(recipe: Recipe, payloadBytes: number, poolCapacity: number): number {
  const usual = maxBatchFrames(payloadBytes);
  if (!isVideo(recipe.format)) return usual;
  const bySize = Math.floor(MAX_GROUP_BYTES / storedBytes(payloadBytes));
  const group = Math.min(videoSettings(recipe).keyframeEvery, MAX_BATCH_FRAMES, bySize);
  return Math.min(Math.max(usual, group), batchShareOf(poolCapacity));
}

/** A payload with its padding, for which the buffers of the pool and of the spill have room. */
export function asStored(payload: Uint8Array): Uint8Array {
  return new Uint8Array(payload.buffer, payload.byteOffset, storedBytes(payload.length));
}
