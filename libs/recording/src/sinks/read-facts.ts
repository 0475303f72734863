import { close, closeSync, open, openSync, read, readSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { checksum } from '#frame';
import { unlessMissing } from '#support';
import type { ByteRange, FileFacts, Sink } from './sink.js';

const READ_BYTES = 1024 * 1024;
const SMALL_FILE_BYTES = 16 * 1024;
const THREADED = { open: promisify(open), read: promisify(read), close: promisify(close) };
/** For a small file, each trip to a thread costs more than the call itself. */
const BLOCKING = {
  open: (path: string, flags: string) => new Promise<number>((opened) => opened(openSync(path, flags))),
  read: (...call: [number, Buffer, number, number, number]) => ({ bytesRead: readSync(...call) }),
  close: closeSync,
};
/** As many as files were ever read at once. */
const freeBuffers: Buffer[] = [];

export interface Reading {
  /** Where only a part of the file is meant. */
  range?: ByteRange;
  /** Sees the bytes in order. It must not keep them. */
  onPiece?: (piece: Uint8Array) => void;
}

/** With bare descriptors and reused memory: a stream costs several times as much for a small file. */
export async function readLocalFacts(
  path: string,
  { range = { start: 0, end: Infinity }, onPiece }: Reading = {},
  io: typeof THREADED | typeof BLOCKING = THREADED,
): Promise<FileFacts | undefined> {
  const descriptor = await unlessMissing(io.open(path, 'r'));
  if (descriptor === undefined) return undefined;
  const buffer = freeBuffers.pop() ?? Buffer.allocUnsafeSlow(READ_BYTES);
  const facts = { size: 0, checksum: 0 };
  try {
    for (let at = range.start; at <= range.end; at = range.start + facts.size) {
      const { bytesRead } = await io.read(
        descriptor,
        buffer,
        0,
        Math.min(READ_BYTES, range.end + 1 - at),
        at,
      );
      if (bytesRead === 0) break;
      const piece = buffer.subarray(0, bytesRead);
      facts.size += bytesRead;
      facts.checksum = checksum(piece, facts.checksum);
      onPiece?.(piece);
    }
    return facts;
  } finally {
    freeBuffers.push(buffer);
    await io.close(descriptor);
  }
}

/** Undefined where there is no such file. */
export async function readFacts(
  sink: Sink,
  path: string,
  likelyBytes = Infinity,
  reading: Reading = {},
): Promise<FileFacts | undefined> {
  const io = likelyBytes < SMALL_FILE_BYTES ? BLOCKING : THREADED;
  const local = sink.folder && (await readLocalFacts(join(sink.folder, path), reading, io));
  if (local) return local;
  // A folder may follow its files into the archive.
  const stream = await sink.read(path, reading.range);
  if (!stream) return undefined;
  const facts = { size: 0, checksum: 0 };
  for await (const chunk of stream as AsyncIterable<Uint8Array>) {
    facts.size += chunk.length;
    facts.checksum = checksum(chunk, facts.checksum);
    reading.onPiece?.(chunk);
  }
  return facts;
}
