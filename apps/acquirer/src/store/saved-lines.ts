import { type CapturedFrame, formatChecksum } from '#frame';
import { containerOf } from '#imaging';
import {
  containerPath,
  factsOf,
  type FoundChunk,
  type SessionRecord,
  framePath,
  judgeFrame,
  readWhole,
  type Recording,
  type SavedLine,
} from '#recording';
import type { SavedFile } from '#transport';

export function savedLine(
  session: SessionRecord,
  file: SavedFile,
  frame: CapturedFrame | undefined,
): SavedLine {
  const { index, offset, size, checksum, imageChecksum, encodeError } = file;
  return {
    index,
    status: 'saved',
    file:
      offset === undefined
        ? framePath(session.format, index, encodeError !== undefined)
        : containerPath(session, index),
    offset,
    size,
    pixelChecksum: frame && formatChecksum(frame.pixelChecksum),
    fileChecksum: formatChecksum(checksum),
    hostTime: frame && new Date(frame.hostTime).toISOString(),
    deviceFrameId: frame?.deviceFrameId,
    deviceTimestamp: frame?.deviceTimestamp,
    monotonicNs: frame?.monotonicNs,
    imageChecksum: imageChecksum === undefined ? undefined : formatChecksum(imageChecksum),
    sourceFile: frame?.sourceFile,
    extras: frame?.extras,
    encodeError,
  };
}

export function savedFileOf({ frame, ...chunk }: FoundChunk): SavedFile {
  return { index: frame.index, ...chunk };
}

/** For a frame whose receipt was lost. A file that has its name counts only if it holds that frame. */
export async function findInSink(
  { sink, session }: Recording,
  index: number,
  frame: CapturedFrame | undefined,
): Promise<SavedFile | undefined> {
  for (const keptRaw of containerOf(session.format) ? [true] : [false, true]) {
    const bytes = await readWhole(sink, framePath(session.format, index, keptRaw));
    if (!bytes || (await judgeFrame(session, bytes, frame, keptRaw)).is === 'wrong') continue;
    return { index, ...factsOf(bytes), encodeError: keptRaw ? 'the cause was lost in a crash' : undefined };
  }
  return undefined;
}
