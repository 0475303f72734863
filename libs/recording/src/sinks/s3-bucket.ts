import { open } from 'node:fs/promises';
import { Readable } from 'node:stream';
import {
  type CompletedPart,
  type GetObjectOutput,
  NoSuchKey,
  type PutObjectCommandInput,
  type S3,
} from '@aws-sdk/client-s3';
import { checksum } from '#frame';
import { withFile } from '#system';
import { clientFor, explainFailure, MAX_ATTEMPTS, statusOf } from './s3-client.js';
import type { ByteRange, Pace } from './sink.js';

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const PRECONDITION_FAILED = 412;
const NOT_FOUND = 404;
const NOT_IMPLEMENTED = 501;
const RANGE_NOT_SATISFIABLE = 416;

/** The server refuses a body that does not match its checksum. */
function checked(Body: Uint8Array, crc = checksum(Body)): { Body: Uint8Array; ChecksumCRC32: string } {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(crc);
  return { Body, ChecksumCRC32: bytes.toString('base64') };
}

/** The few things that a sink asks of a bucket. Every error names the bucket and the server. */
export class S3Bucket {
  private readonly client: S3;
  private readonly fail: (error: unknown) => never;
  private takesConditions = true;

  constructor(
    private readonly name: string,
    endpoint: string | undefined,
  ) {
    this.client = clientFor(endpoint);
    this.fail = (error) => {
      throw explainFailure(error, `s3://${name}${endpoint ? ` at ${endpoint}` : ''}`);
    };
  }

  async put(key: string, bytes: Uint8Array, crc?: number, stamp?: string): Promise<void> {
    await this.client.putObject(this.contentAt(key, bytes, crc, stamp)).catch(this.fail);
  }

  /** False where the key is taken. */
  async putNew(key: string, bytes: Uint8Array, crc: number, stamp: string): Promise<boolean> {
    if (this.takesConditions) {
      try {
        await this.client.putObject({ ...this.contentAt(key, bytes, crc, stamp), IfNoneMatch: '*' });
        return true;
      } catch (error) {
        if (statusOf(error) === PRECONDITION_FAILED) return false;
        if (statusOf(error) !== NOT_IMPLEMENTED) this.fail(error);
        // As on Backblaze B2. Looking first is all that is left.
        this.takesConditions = false;
      }
    }
    if ((await this.stampOf(key)) !== undefined) return false;
    await this.put(key, bytes, crc, stamp);
    return true;
  }

  /** Empty where the object has none, and undefined where there is no such object. */
  stampOf(key: string): Promise<string | undefined> {
    return this.client.headObject(this.at(key)).then(
      ({ Metadata }) => Metadata?.stamp ?? '',
      (error: unknown) => (statusOf(error) === NOT_FOUND ? undefined : this.fail(error)),
    );
  }

  /** Holds one part in memory at a time, however large the file is. */
  upload(key: string, localFile: string, pace?: Pace): Promise<void> {
    return withFile(open(localFile), async (file) => {
      const { size } = await file.stat();
      if (size <= PART_BYTES) return this.put(key, await file.readFile());
      const highWaterMark = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
      await this.putParts(key, file.createReadStream({ highWaterMark }), pace).catch(this.fail);
    });
  }

  /** Undefined where there is no such object. */
  async get(key: string, range?: ByteRange): Promise<Readable | undefined> {
    let first;
    try {
      first = await this.client.getObject({
        ...this.at(key),
        Range: range && `bytes=${range.start}-${range.end}`,
      });
    } catch (error) {
      if (error instanceof NoSuchKey) return undefined;
      return statusOf(error) === RANGE_NOT_SATISFIABLE ? Readable.from([]) : this.fail(error);
    }
    const body = first.Body as Readable;
    const chunks = this.resuming(key, first, range?.start ?? 0);
    return Readable.from(chunks, { objectMode: false }).once('close', () => body.destroy());
  }

  async remove(key: string): Promise<void> {
    await this.client.deleteObject(this.at(key)).catch(this.fail);
  }

  /** By the first version of the listing call, which more servers implement fully. */
  async *keys(prefix: string): AsyncGenerator<string> {
    let last: string | undefined;
    do {
      const { Contents = [], IsTruncated } = await this.client
        .listObjects({ Bucket: this.name, Prefix: prefix, Marker: last })
        .catch(this.fail);
      yield* Contents.flatMap(({ Key }) => Key ?? []);
      last = IsTruncated ? Contents.at(-1)?.Key : undefined;
    } while (last !== undefined);
  }

  private at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: key };
  }

  private contentAt(key: string, bytes: Uint8Array, crc?: number, stamp?: string): PutObjectCommandInput {
    return { ...this.at(key), ...checked(bytes, crc), Metadata: stamp ? { stamp } : undefined };
  }

  private async putParts(key: string, pieces: AsyncIterable<Uint8Array>, pace?: Pace): Promise<void> {
    const { client } = this;
    const { UploadId } = await client.createMultipartUpload({ ...this.at(key), ChecksumAlgorithm: 'CRC32' });
    const upload = { ...this.at(key), UploadId };
    try {
      const Parts: CompletedPart[] = [];
      for await (const piece of pieces) {
        await pace?.();
        const { Body, ...part } = { ...checked(piece), PartNumber: Parts.length + 1 };
        const { ETag } = await client.uploadPart({ ...upload, ...part, Body });
        Parts.push({ ...part, ETag });
      }
      await client.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } });
    } catch (error) {
      // The first failure is the one to report.
      await Promise.allSettled([client.abortMultipartUpload(upload)]);
      throw error;
    }
  }

  /** Goes on where a download broke off. `verify` reads a ledger so slowly that its connection times out. */
  private async *resuming(key: string, first: GetObjectOutput, start: number): AsyncGenerator<Uint8Array> {
    const end = start + (first.ContentLength ?? Number.MAX_SAFE_INTEGER - start);
    for (let answer = first, offset = start, failures = 0; ;) {
      try {
        for await (const chunk of answer.Body as AsyncIterable<Uint8Array>) {
          offset += chunk.length;
          failures = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        if (offset === end) return;
        if (++failures >= MAX_ATTEMPTS) this.fail(error);
      }
      const rest = { ...this.at(key), Range: `bytes=${offset}-${end - 1}`, IfMatch: first.ETag };
      answer = await this.client.getObject(rest).catch(this.fail);
    }
  }
}
