import type { Readable } from 'node:stream';
import { checksum } from '#frame';

/** The root that sessions are saved under. */
export interface Output {
  /** An absolute folder, or s3://bucket/prefix. */
  root: string;
  s3Endpoint?: string;
}

export interface NewFile {
  path: string;
  bytes: Uint8Array;
  /** Where it is known already. */
  checksum?: number;
}

/** Both ends are included. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface FileFacts {
  size: number;
  checksum: number;
}

/**
 * One session's place in an output. Paths are relative to it, with "/" between their parts.
 *
 * A lease is the acquirer's permission to add frames. It proves to a processor that it sees the same
 * storage, and its end shuts out processors that are late.
 */
export interface Sink {
  /** For people to read. */
  readonly location: string;
  /** Present where the sink is a folder, so that the ledger can grow in place. */
  readonly folder?: string;
  /** Claims the name. Throws a ConflictError if it is taken, and a UsageError if nothing can be written. */
  create(): Promise<void>;
  /** Changes nothing if it is open already. */
  openLease(lease: string): Promise<void>;
  hasLease(lease: string): Promise<boolean>;
  /** Ends every lease, and removes every temporary file. */
  closeLeases(): Promise<void>;
  /**
   * Resolves when all the files are durable. Each appears whole or not at all, and never replaces another:
   * where one exists already, the facts are those of the existing one. Fails once the lease has ended.
   */
  save(lease: string, files: NewFile[]): Promise<FileFacts[]>;
  /** Writes a describing file, such as session.json, atomically and durably. */
  replace(path: string, content: string | Uint8Array): Promise<void>;
  /** Copies a local file in. It may be the very file that lies at `path`. */
  publish(path: string, localFile: string): Promise<void>;
  /** Undefined where there is no such file. With `range`, those of its bytes that the file has, if any. */
  read(path: string, range?: ByteRange): Promise<Readable | undefined>;
  /** Every file's path, in no order. */
  list(): AsyncIterable<string>;
  /** Infinity where the storage does not say. */
  freeBytes(): Promise<number>;
}

export function factsOf(bytes: Uint8Array, known?: number): FileFacts {
  return { size: bytes.length, checksum: known ?? checksum(bytes) };
}

export async function readWhole(sink: Sink, path: string): Promise<Buffer | undefined> {
  const stream = await sink.read(path);
  return stream && Buffer.concat((await stream.toArray()) as Uint8Array[]);
}
