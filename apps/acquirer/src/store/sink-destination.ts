import { analysisOf, type CapturedFrame, formatChecksum } from '#frame';
import { containerOf, mayMeasure } from '#imaging';
import {
  containerPath,
  factsOf,
  type FoundChunk,
  isOrphan,
  type LedgerLine,
  type SessionRecord,
  framePath,
  judgeFrame,
  readWhole,
  type Recording,
  type SavedLine,
} from '#recording';
import type { PlaceRequest, SavedFile } from '#transport';
import type { Destination } from '../delivery/destination.js';
import type { SessionStore } from './session-store.js';

export function savedLine(
  session: SessionRecord,
  file: SavedFile,
  frame: CapturedFrame | undefined,
): SavedLine {
  const { index, offset, size, checksum, imageChecksum, leadIn, encodeError } = file;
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
    leadIn: leadIn && { size: leadIn.size, checksum: formatChecksum(leadIn.checksum) },
    sourceFile: frame?.sourceFile,
    extras: frame?.extras,
    encodeError,
    ...analysisOf(file),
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
    return {
      index,
      ...factsOf(bytes),
      encodeError: keptRaw ? 'the cause was lost in a crash' : undefined,
      analysisSkipped: mayMeasure(session.steps) ? 'any values were lost in a crash' : undefined,
    };
  }
  return undefined;
}

/** What a session's dispatcher needs of its folder. */
export class SinkDestination implements Destination {
  readonly lease: string;

  constructor(private readonly store: SessionStore) {
    this.lease = store.lease;
  }

  renewLease(): Promise<void> {
    return this.store.recording.sink.openLease(this.lease);
  }

  grant(batch: number, asks: PlaceRequest['asks']): Promise<number[]> {
    return this.store.containers.grant(batch, asks);
  }

  async settle(indexes: number[], frames: CapturedFrame[], files: SavedFile[]): Promise<LedgerLine[]> {
    const { recording, containers, standIns } = this.store;
    const [batch = 0] = indexes;
    if (files.length < indexes.length)
      files = [...files, ...(await containers.findUnreceipted(batch)).map(savedFileOf)];
    const lines: LedgerLine[] = [];
    for (const [at, index] of indexes.entries()) {
      const [receipted, standIn] = [files.find((saved) => saved.index === index), standIns.get(index)];
      const file = receipted ?? (standIn ? undefined : await findInSink(recording, index, frames[at]));
      const line = file ? savedLine(recording.session, file, frames[at]) : standIn;
      lines.push(
        line && !isOrphan(line, lines.at(-1)) ? line : { index, status: 'dropped', reason: 'damaged' },
      );
    }
    containers.forget(batch);
    return lines;
  }
}
