import type { Readable } from 'node:stream';
import { checksum } from '#frame';
import { type DiskLimits, TEMPORARY_PREFIX } from '#system';

/** Whoever has this file's lock owns the folder. */
export const OWNER_FILE = `${TEMPORARY_PREFIX}owner`;

/** Whoever has this file's lock may archive and free the folder's files. */
export const FILES_LOCK = '.files-lock';

/** What file browsers and our own locks leave in a folder. It is no part of a recording, and no fault in it. */
export const isIncidental = (path: string): boolean =>
  path === OWNER_FILE ||
  path === FILES_LOCK ||
  /(^|\/)(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)$/i.test(path);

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
  /** Of the samples that the file holds. */
  imageChecksum?: number;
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

/** Awaited before each piece of a long read or copy, which it may slow down, or end by throwing. */
export type Pace = () => Promise<void>;

/** Describes the file that stands under the name, which may be that of an earlier attempt. */
export interface SaveResult extends FileFacts {
  imageChecksum?: number;
  /** Something else had the name, and now lies in displaced/. */
  displaced?: true;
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
  /** Gives back the name that `create` has just claimed, with all in it. Does nothing on any other sink. */
  discard(): Promise<void>;
  /** Deletes it, with all in it. */
  remove(): Promise<void>;
  /** Changes nothing if it is open already. */
  openLease(lease: string): Promise<void>;
  hasLease(lease: string): Promise<boolean>;
  /** Ends every lease, and removes every temporary file. */
  closeLeases(): Promise<void>;
  /**
   * Resolves when all the files are durable. Each appears whole or not at all. It never replaces a file that
   * was saved under this lease, and sets aside anything else that has its name. Fails once the lease has
   * ended, and with a UsageError where this process may not write.
   */
  save(lease: string, files: NewFile[]): Promise<SaveResult[]>;
  /** Saves and removes one small file. Throws a UsageError where that does not work. */
  probe(lease: string): Promise<void>;
  /** Writes a describing file, such as session.json, atomically and durably. */
  replace(path: string, content: string | Uint8Array): Promise<void>;
  /** Copies a local file in, atomically and durably. It may be the very file that lies at `path`. */
  publish(path: string, localFile: string, pace?: Pace): Promise<void>;
  /** Does nothing where there is no such file. */
  removeFile(path: string): Promise<void>;
  /** Undefined where there is no such file. With `range`, those of its bytes that the file has, if any. */
  read(path: string, range?: ByteRange): Promise<Readable | undefined>;
  /** Every file's path, in no order. */
  list(): AsyncIterable<string>;
  /** Infinity where the storage does not say. */
  freeBytes(): Promise<number>;
  /** Also before `create`. On FAT, a folder holds fewer files if their names are longer than a PNG's. */
  limits(nameLength?: number): Promise<DiskLimits>;
}

export function factsOf(bytes: Uint8Array, known?: number): FileFacts {
  return { size: bytes.length, checksum: known ?? checksum(bytes) };
}

/** Fails only once all have ended, so that the caller may reuse their memory. */
export async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

export async function readWhole(sink: Sink, path: string, range?: ByteRange): Promise<Buffer | undefined> {
  const stream = await sink.read(path, range);
  return stream && Buffer.concat((await stream.toArray()) as Uint8Array[]);
}
