import type { Readable } from 'node:stream';
import { ConflictError, messageOf, randomToken, UsageError } from '#support';
import { type DiskLimits, TEMPORARY_PREFIX } from '#system';
import { displacedPath, earlierResult, isSameFile, resultOf, stampOf } from './attempts.js';
import { probeSink } from './probe.js';
import { splitS3Address } from './s3-address.js';
import { S3Bucket } from './s3-bucket.js';
import {
  allEnded,
  type ByteRange,
  factsOf,
  type NewFile,
  type Pace,
  readWhole,
  type SaveResult,
  type Sink,
} from './sink.js';

const UPLOADS_AT_ONCE = 12;
const LIMITS: DiskLimits = {
  freeBytes: Infinity,
  clusterBytes: 1,
  // Of one upload.
  maxFileBytes: 5 * 2 ** 30,
  maxFilesPerFolder: Infinity,
};

/**
 * A lease is a hidden marker object. S3 cannot make an upload depend on another object, so `save` looks
 * for the marker just before it uploads, and an upload that is under way when the lease ends still lands.
 */
export class S3Sink implements Sink {
  private readonly bucket: S3Bucket;
  private readonly prefix: string;
  private isClaimed = false;

  constructor(
    readonly location: string,
    endpoint: string | undefined,
  ) {
    const [bucket, ...prefix] = splitS3Address(location);
    this.bucket = new S3Bucket(bucket, endpoint);
    this.prefix = prefix.map((part) => `${part}/`).join('');
  }

  /** Whoever leaves a marker and then sees no other object has the name, even if If-None-Match is ignored. */
  async create(): Promise<void> {
    const claim = randomToken();
    const marker = this.prefix + TEMPORARY_PREFIX + claim;
    try {
      if (await this.holdsOnly(marker)) {
        // Ending a session takes the right to delete and to read. Better to miss them now than then.
        await this.bucket.remove(marker);
        await this.hasLease(claim);
        await this.openLease(claim);
        if (await this.holdsOnly(marker)) return void (this.isClaimed = true);
        await this.bucket.remove(marker);
      }
    } catch (error) {
      if (error instanceof UsageError) throw error;
      throw new UsageError(
        `Cannot write to ${messageOf(error)}. Check that the server runs, and its address in --s3-endpoint.`,
      );
    }
    throw new ConflictError(
      `${this.location} exists already, and is never overwritten. Choose another name.`,
    );
  }

  async discard(): Promise<void> {
    if (!this.isClaimed) return;
    this.isClaimed = false;
    await this.remove();
  }

  async remove(): Promise<void> {
    for await (const key of this.bucket.keys(this.prefix)) await this.bucket.remove(key);
  }

  openLease(lease: string): Promise<void> {
    return this.replace(TEMPORARY_PREFIX + lease, lease);
  }

  /** Read, since the answer to a HEAD request cannot tell a missing marker from a missing bucket. */
  async hasLease(lease: string): Promise<boolean> {
    return (await readWhole(this, TEMPORARY_PREFIX + lease)) !== undefined;
  }

  async closeLeases(): Promise<void> {
    for await (const key of this.bucket.keys(this.prefix + TEMPORARY_PREFIX)) await this.bucket.remove(key);
  }

  async save(lease: string, files: NewFile[]): Promise<SaveResult[]> {
    const results: SaveResult[] = [];
    while (results.length < files.length) {
      await this.requireLease(lease);
      const group = files.slice(results.length, results.length + UPLOADS_AT_ONCE);
      results.push(...(await allEnded(group.map((file) => this.saveOne(lease, file)))));
    }
    return results;
  }

  probe(lease: string): Promise<void> {
    return probeSink(this, lease, (file) => this.removeFile(file));
  }

  replace(path: string, content: string | Uint8Array): Promise<void> {
    return this.bucket.put(this.prefix + path, Buffer.from(content));
  }

  publish(path: string, localFile: string, pace?: Pace): Promise<void> {
    return this.bucket.upload(this.prefix + path, localFile, pace);
  }

  removeFile(path: string): Promise<void> {
    return this.bucket.remove(this.prefix + path);
  }

  read(path: string, range?: ByteRange): Promise<Readable | undefined> {
    return this.bucket.get(this.prefix + path, range);
  }

  async *list(): AsyncGenerator<string> {
    for await (const key of this.bucket.keys(this.prefix)) {
      // Some tools add an empty object for each "folder".
      if (!key.endsWith('/')) yield key.slice(this.prefix.length);
    }
  }

  freeBytes(): Promise<number> {
    return Promise.resolve(Infinity);
  }

  limits(): Promise<DiskLimits> {
    return Promise.resolve(LIMITS);
  }

  private async requireLease(lease: string): Promise<void> {
    if (!(await this.hasLease(lease))) throw new Error(`${this.location} no longer takes these frames`);
  }

  private async holdsOnly(marker: string): Promise<boolean> {
    for await (const key of this.bucket.keys(this.prefix)) if (key !== marker) return false;
    return true;
  }

  private async saveOne(lease: string, file: NewFile): Promise<SaveResult> {
    // A server may answer before it has read the body, and the socket then goes on sending it.
    const copy = Buffer.from(file.bytes);
    const { path } = file;
    const key = this.prefix + path;
    const result = resultOf(file);
    const stamp = stampOf(lease, path, result);
    if (await this.bucket.putNew(key, copy, result.checksum, stamp)) return result;
    const existing = await readWhole(this, path);
    if (!existing) throw new Error(`${this.location}/${path} can be neither written nor read`);
    const found = factsOf(existing);
    if (isSameFile(found, result)) return result;
    const earlier = earlierResult((await this.bucket.stampOf(key)) ?? '', lease, path, found);
    if (earlier) return earlier;
    // Once the lease has ended, the object may be a recovery's.
    await this.requireLease(lease);
    await this.replace(displacedPath(path), existing);
    await this.bucket.put(key, copy, result.checksum, stamp);
    return { ...result, displaced: true };
  }
}
