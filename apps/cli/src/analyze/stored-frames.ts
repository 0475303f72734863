import { checksum } from '#frame';
import { bytesOf } from '#imaging';
import type { LedgerLine, Recording, SavedLine } from '#recording';
import { messageOf } from '#support';
import { storedBytes } from '#transport';
import type { Sendable } from './measuring-jobs.js';
import type { Subject } from './subjects.js';

/** They start in index order, which a video's decoder needs. */
const READS_AT_ONCE = 4;

/** A dropped frame has only its line. */
export interface StoredFrame {
  line: LedgerLine;
  read?: Sendable;
  /** Why a saved frame was not read. */
  fault?: string;
}

async function readSaved(recording: Recording, line: SavedLine): Promise<Sendable> {
  const { format, startedAt } = recording.session;
  const bytes =
    format === 'bin' ? await recording.readPayload(line) : bytesOf((await recording.readImage(line)).data);
  const payload = new Uint8Array(storedBytes(bytes.length)).subarray(0, bytes.length);
  payload.set(bytes);
  const sum = checksum(payload);
  const { index, hostTime = startedAt, deviceFrameId = '0', deviceTimestamp = '0', extras } = line;
  const facts = { index, hostTime: Date.parse(hostTime), deviceFrameId, deviceTimestamp, extras };
  return { frame: { ...facts, pixelChecksum: sum, payloadChecksum: sum }, payload };
}

async function readLine(recording: Recording, line: LedgerLine): Promise<StoredFrame> {
  if (line.status !== 'saved') return { line };
  return readSaved(recording, line).then(
    (read) => ({ line, read }),
    (error: unknown) => ({ line, fault: `the frame cannot be read: ${messageOf(error)}` }),
  );
}

/** Each frame, decoded and checked. Throws where the ledger does not have each index once. */
export async function* storedFrames({ recording, frames }: Subject): AsyncGenerator<StoredFrame> {
  const reads: Promise<StoredFrame>[] = [];
  let count = 0;
  for await (const line of recording.frames()) {
    if (count === frames || line.index !== count) break;
    count++;
    if (reads.push(readLine(recording, line)) === READS_AT_ONCE) yield reads.shift()!;
  }
  if (count < frames)
    throw new Error(
      `The ledger of ${recording.sink.location} lacks frame ${count}. Check it with framewell verify.`,
    );
  for (const read of reads) yield read;
}
