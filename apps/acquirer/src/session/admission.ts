import type { DeviceInfo } from '#driver';
import {
  containerOf,
  denseBytes,
  describeShape,
  encoderBytes,
  expectedFileBytes,
  fileLayout,
  isVideo,
} from '#imaging';
import type { SessionRecord, Sink } from '#recording';
import { formatBytes, plural, UsageError } from '#support';
import { BLOCK_BYTES, type DiskLimits, roundUpToBlock } from '#system';
import type { Capture } from '../capture/capture.js';

/** The session cannot fit in the sink. */
export class NoRoomError extends UsageError {
  override readonly name: string = 'NoRoomError';
}

/** After a trigger the whole ring is in the pool, and new frames still need buffers. */
export function checkRing(preTriggerFrames: number, { device, poolCapacity }: Capture): void {
  if (!device.live) throw new UsageError('Only a source with its own clock can be armed. Give it an --fps.');
  const needed = Math.ceil(preTriggerFrames * 1.25) + 2 + (device.queueDepth ?? 0);
  if (needed <= poolCapacity) return;
  const bufferBytes = roundUpToBlock(device.geometry.payloadBytes);
  throw new UsageError(
    `A ring of ${plural(preTriggerFrames, 'frame')} needs a pool of ${plural(needed, 'buffer')} ` +
      `(${formatBytes(needed * bufferBytes)}), and this channel has ${poolCapacity} ` +
      `(${formatBytes(poolCapacity * bufferBytes)}). Ask for fewer preTriggerFrames, or raise --memory-limit.`,
  );
}

/** A video's encoder holds several frames of its own, which no smaller batch makes fewer. */
export function checkEncoder({ format, image }: SessionRecord, memoryLimitBytes: number): void {
  if (!isVideo(format) || encoderBytes(image) <= memoryLimitBytes) return;
  throw new UsageError(
    `An encoder of ${format} takes about ${formatBytes(encoderBytes(image))} for a ${describeShape(image)} image, ` +
      `and --memory-limit is ${formatBytes(memoryLimitBytes)}. Raise it, make the image smaller, or use mov.`,
  );
}

export interface Shortage {
  certain: boolean;
  message: string;
}

/** Infinity where the session has no known length. */
function expectedFrames({ limits, trigger }: SessionRecord, { fps, frameCount }: DeviceInfo): number {
  const byDuration = limits.durationSeconds && fps && Math.ceil(limits.durationSeconds * fps);
  return (
    Math.min(limits.frames ?? Infinity, byDuration ?? Infinity, frameCount ?? Infinity) +
    (trigger?.preTriggerFrames ?? 0)
  );
}

/** Undefined where the session is likely to fit, or has no known length. */
export function spaceShortage(
  session: SessionRecord,
  device: DeviceInfo,
  freeBytes: number,
  clusterBytes = 1,
): Shortage | undefined {
  const { format, frame, image } = session;
  const frames = expectedFrames(session, device);
  const onDisk = (fileBytes: number): number => frames * Math.ceil(fileBytes / clusterBytes) * clusterBytes;
  const { best, usual } = expectedFileBytes(format, image, frame.payloadBytes);
  if (frames === Infinity || onDisk(usual) <= freeBytes) return undefined;
  const clusters = frames * usual > freeBytes ? '' : `, in clusters of ${formatBytes(clusterBytes)}`;
  return {
    certain: onDisk(best) > freeBytes,
    message:
      `${plural(frames, 'frame')} take about ${formatBytes(onDisk(usual))} as ${format}${clusters}, and the ` +
      `output's disk has ${formatBytes(freeBytes)} free. Make room, or record fewer frames.`,
  };
}

/** Sessions that each have room may lack it together. */
export function sharedShortage(
  members: { record: SessionRecord; device: DeviceInfo }[],
  freeBytes: number,
): Shortage | undefined {
  const total = { best: 0, usual: 0 };
  for (const { record, device } of members) {
    const frames = expectedFrames(record, device);
    if (frames === Infinity) continue;
    const { best, usual } = expectedFileBytes(record.format, record.image, record.frame.payloadBytes);
    total.best += frames * best;
    total.usual += frames * usual;
  }
  if (total.usual <= freeBytes) return undefined;
  return {
    certain: total.best > freeBytes,
    message:
      `Together the channels take about ${formatBytes(total.usual)}, and the output's disk has ` +
      `${formatBytes(freeBytes)} free. Make room, or record fewer frames.`,
  };
}

function folderShortage(
  frames: number,
  perFile: number,
  { maxFilesPerFolder }: DiskLimits,
): Shortage | undefined {
  if (perFile === Infinity || frames <= maxFilesPerFolder * perFile) return undefined;
  return {
    certain: frames !== Infinity,
    message:
      `The output's file system holds ${plural(maxFilesPerFolder, 'file')} in a folder, which is ` +
      `${plural(maxFilesPerFolder * perFile, 'frame')}. For more, put more frames in a file (--format hdf5, ` +
      '--frames-per-file), or use another disk.',
  };
}

function fileShortage(
  { format, frame, image }: SessionRecord,
  framesInFile: number,
  { maxFileBytes }: DiskLimits,
): Shortage | undefined {
  const { best, usual } = expectedFileBytes(format, image, frame.payloadBytes);
  if (framesInFile * usual <= maxFileBytes) return undefined;
  // Noise does not shrink, and each frame may take a block more.
  const safeCount = Math.floor(maxFileBytes / (1.1 * denseBytes(image) + BLOCK_BYTES));
  return {
    certain: framesInFile !== Infinity && framesInFile * best > maxFileBytes,
    message:
      `The output's file system holds at most ${formatBytes(maxFileBytes)} in a file, which this session may ` +
      `outgrow. Split it with --frames-per-file ${Math.max(1, safeCount)}, or use another disk.`,
  };
}

/** What stands against the session in its sink: the free space, or a limit of the file system. */
export async function findShortage(
  session: SessionRecord,
  device: DeviceInfo,
  sink: Pick<Sink, 'limits'>,
): Promise<Shortage | undefined> {
  const limits = await sink.limits(fileLayout(session.format).fileName(0).length);
  const frames = expectedFrames(session, device);
  const perFile = containerOf(session.format)?.framesPerFile(session.image, session.framesPerFile) ?? 1;
  const found = [
    spaceShortage(session, device, limits.freeBytes, perFile === 1 ? limits.clusterBytes : 1),
    folderShortage(frames, perFile, limits),
    fileShortage(session, Math.min(frames, perFile), limits),
  ];
  return found.find((shortage) => shortage?.certain) ?? found.find(Boolean);
}
