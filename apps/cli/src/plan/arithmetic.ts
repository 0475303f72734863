// The sizing arithmetic, with no I/O. docs/plan.md sets out the formulas.
import { MAX_BATCH_FRAMES } from '#frame';
import {
  buffersFor,
  framesGathered,
  type FramesInFlight,
  framesInFlight,
  poolCapacity,
  TARGET_LOAD,
} from '#pool';
import { MAX_RECORDS, recordBytes } from '#spill';
import { BLOCK_BYTES, roundUpToBlock } from '#system';

/** Frames that come faster than this share a batch, for as long as it waits. */
const BATCHING = { fromPerSecond: 1000 / 12, seconds: 0.025 };
/** About what a frame adds to its batch's header and to its container's index. */
const CHUNK_EXTRA_BYTES = 200;
/** About what a frame adds to its batch's header and to the ledger, which for a small video is most of the space. */
const VIDEO_EXTRA_BYTES = 600;

export interface Reading {
  atMs: number;
  offered: number;
  saved: number;
}

/** What the user means to record. Without a rate, the source waits for the pipeline. */
export interface Load {
  framesPerSecond?: number;
  durationSeconds?: number;
  frames?: number;
}

export interface Measurements {
  maxFramesPerSecond: number;
  processors: number;
  /** From capture to receipt. */
  holdMs: number[];
  payloadBytes: number;
  /** Of a frame's file, or its chunk. */
  fileBytes: number;
  inContainers?: boolean;
  /** For a video. */
  groupFrames?: number;
}

/** Means over a sample of a video, whose source waited for each group of pictures to fill. */
export interface VideoSample {
  groupFrames: number;
  keyFrameBytes: number;
  otherFrameBytes: number;
  encodeMs: number;
}

/** A slow camera fills only part of a group before that must be saved, and so has more key frames than the sample. */
export function videoAt(
  { framesPerSecond }: Load,
  sample: VideoSample,
  spillAfterMs?: number,
): Required<Pick<Measurements, 'fileBytes' | 'groupFrames'>> {
  const gathered = framesPerSecond
    ? framesGathered(spillAfterMs, framesPerSecond, sample.encodeMs)
    : Infinity;
  const groupFrames = Math.min(sample.groupFrames, gathered);
  const groupBytes = sample.keyFrameBytes + (groupFrames - 1) * sample.otherFrameBytes;
  return { groupFrames, fileBytes: Math.round(groupBytes / groupFrames) };
}

export interface Room {
  memoryBytes: number;
  spillBytes: number;
  /** Absent where the output is no disk. */
  freeBytes?: number;
  clusterBytes?: number;
}

export interface Calculated {
  /** The rate that the other figures are for. */
  framesPerSecond: number;
  keepsUp: boolean;
  /** Absent where the recording's length or the free space is unknown. */
  fits?: boolean;
  processorsNeeded: number;
  framesInFlight: FramesInFlight;
  pool: { buffers: number; bytes: number; limitBytes: number };
  /** Into Redis, and as much out of it. */
  networkBitsPerSecond: number;
  diskBytesPerSecond: { sink: number; spill: number };
  space: { bytesPerHour: number; neededBytes?: number; secondsUntilFull?: number };
  outage: { spillBytes: number; spillSeconds: number; poolSeconds: number };
  /** Only where the machine does not keep up. */
  secondsUntilDrops?: number;
}

/** The share of a run that goes to compiling code and touching fresh memory. */
const WARM_UP_SHARE = 0.25;
const LEAST_READINGS = 12;

/** Until the first receipt, frames are batched blindly. With a slow step those come back in misleading bursts. */
function afterFirstBatches(readings: readonly Reading[]): Reading[] {
  return readings.filter(({ saved }) => saved >= (readings[0]?.offered ?? 0));
}

/** Whether the pipeline has run at its own pace for `ms`, and saved often enough to take a rate. */
export function hasSettled(readings: readonly Reading[], ms: number): boolean {
  const settled = afterFirstBatches(readings);
  return settled.length >= LEAST_READINGS && settled.at(-1)!.atMs - settled[0]!.atMs >= ms;
}

/**
 * The rate after the warm-up, and the stretch that it was taken over. Each reading is from a moment when
 * frames were saved, so that a slow pipeline's idle ends do not count. Undefined with too few readings.
 */
export function steadyRate(
  readings: readonly Reading[],
): { perSecond: number; fromMs: number; seconds: number } | undefined {
  const [first] = readings;
  const last = readings.at(-1);
  if (!first || !last) return undefined;
  const warmAt = first.atMs + (last.atMs - first.atMs) * WARM_UP_SHARE;
  const usable = hasSettled(readings, 0) ? afterFirstBatches(readings) : readings;
  const from = usable.find(({ atMs }) => atMs >= warmAt) ?? last;
  const seconds = (last.atMs - from.atMs) / 1000;
  return seconds > 0
    ? { perSecond: (last.saved - from.saved) / seconds, fromMs: from.atMs, seconds }
    : undefined;
}

/** A file takes whole clusters. In a container, each batch takes whole blocks. */
function frameBytesOnDisk(
  rate: number,
  { fileBytes, inContainers, groupFrames }: Measurements,
  { clusterBytes = BLOCK_BYTES }: Room,
): number {
  if (!inContainers) return Math.ceil(fileBytes / clusterBytes) * clusterBytes;
  if (groupFrames) return Math.ceil(fileBytes + VIDEO_EXTRA_BYTES + BLOCK_BYTES / 2 / groupFrames);
  const batch =
    rate > BATCHING.fromPerSecond ? Math.min(MAX_BATCH_FRAMES, Math.floor(rate * BATCHING.seconds)) : 1;
  return Math.ceil(roundUpToBlock(batch * (fileBytes + CHUNK_EXTRA_BYTES)) / batch);
}

function spaceFor(load: Load, rate: number, bytesOnDisk: number, freeBytes?: number): Calculated['space'] {
  const frames = Math.min(load.frames ?? Infinity, Math.ceil((load.durationSeconds ?? Infinity) * rate));
  return {
    bytesPerHour: Math.ceil(bytesOnDisk * rate * 3600),
    neededBytes: frames === Infinity ? undefined : frames * bytesOnDisk,
    secondsUntilFull: freeBytes === undefined ? undefined : freeBytes / bytesOnDisk / rate,
  };
}

export function calculate(load: Load, measured: Measurements, room: Room): Calculated {
  const { maxFramesPerSecond, processors, holdMs, payloadBytes, fileBytes } = measured;
  const { memoryBytes, spillBytes, freeBytes } = room;
  const rate = load.framesPerSecond ?? maxFramesPerSecond;
  const keepsUp = rate <= maxFramesPerSecond;
  // A source that waits has no hiccups to leave room for.
  const busyShare = load.framesPerSecond === undefined ? 1 : TARGET_LOAD;
  const inFlight = framesInFlight(holdMs, [1000 / rate]);
  const buffers = buffersFor(inFlight.likely, payloadBytes, load.framesPerSecond);
  const space = spaceFor(load, rate, frameBytesOnDisk(rate, measured, room), freeBytes);
  // At least: small, fast frames share records.
  const inSpill = Math.min(MAX_RECORDS, Math.floor(spillBytes / recordBytes(1, payloadBytes)));
  const inPool = Math.max(0, poolCapacity(payloadBytes, memoryBytes) - inFlight.likely);
  return {
    framesPerSecond: rate,
    keepsUp,
    fits:
      space.neededBytes === undefined || freeBytes === undefined ? undefined : space.neededBytes <= freeBytes,
    processorsNeeded: Math.ceil((processors * (rate / maxFramesPerSecond)) / busyShare),
    framesInFlight: inFlight,
    pool: { buffers, bytes: buffers * roundUpToBlock(payloadBytes), limitBytes: memoryBytes },
    networkBitsPerSecond: Math.ceil(payloadBytes * 8 * rate),
    diskBytesPerSecond: {
      sink: Math.ceil(fileBytes * rate),
      spill: Math.ceil(recordBytes(1, payloadBytes) * rate),
    },
    space,
    outage: { spillBytes, spillSeconds: inSpill / rate, poolSeconds: inPool / rate },
    secondsUntilDrops: keepsUp ? undefined : (inSpill + inPool) / (rate - maxFramesPerSecond),
  };
}
