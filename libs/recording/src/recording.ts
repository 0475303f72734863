import { checksum, formatChecksum } from '#frame';
import {
  bytesOf,
  containerOf,
  decodeFrame,
  decodePayload,
  type FormatName,
  type Image,
  isVideo,
  onlyMeasures,
  standaloneFile,
  tryVideoDecoder,
} from '#imaging';
import { type Parsed, UsageError } from '#support';
import { FileLog } from './archive/file-log.js';
import { following } from './archive/following-sink.js';
import { containerPath } from './container-index.js';
import { judgeSamples, storedFormat } from './frame-check.js';
import { framePath, type LedgerLine, readLedger, type SavedLine } from './ledger-line.js';
import { readSessionFile } from './session-file.js';
import { hasEnded, LEDGER_FILE, SESSION_FILE, type SessionRecord } from './session-record.js';
import { openSinkAt } from './sinks/open-sink.js';
import { type ByteRange, readWhole, type Sink } from './sinks/sink.js';

const NO_LEDGER = 'the file is missing';

/** Where a saved frame lies. The path follows from the index, so that no ledger can lead out of the session. */
export function placeOf(session: SessionRecord, line: SavedLine): { path: string; range?: ByteRange } {
  const { index, offset = 0, size } = line;
  const keptRaw = line.encodeError !== undefined;
  if (keptRaw || !containerOf(session.format)) return { path: framePath(session.format, index, keptRaw) };
  return {
    path: containerPath(session, index),
    range: { start: offset, end: offset + Math.max(1, size) - 1 },
  };
}

/** A stored session, open for reading. */
export class Recording {
  private lastDecoding: Promise<unknown> = Promise.resolve();

  /** What became of its files, as of the last `catchUp`. */
  readonly files: FileLog;

  constructor(
    readonly sink: Sink,
    readonly session: SessionRecord,
  ) {
    this.files = new FileLog(sink);
  }

  /** `location` is the session's folder, or s3://bucket/prefix/name. */
  static async open(location: string, options: { s3Endpoint?: string } = {}): Promise<Recording> {
    const sink = await openSinkAt(location, options.s3Endpoint);
    const session = await readSessionFile(sink);
    if (session) return new Recording(following(sink, options.s3Endpoint), session);
    throw new UsageError(
      `${sink.location} holds no ${SESSION_FILE}. Give the folder of one session, such as recordings/run-1.`,
    );
  }

  /** Every line of the ledger, or what is wrong with it. */
  async *parsedLines(): AsyncGenerator<Parsed<LedgerLine>> {
    const chunks = await this.sink.read(LEDGER_FILE);
    if (chunks) yield* readLedger(chunks);
    else yield { fault: NO_LEDGER };
  }

  /** The ledger's lines, in index order, as far as it has grown. Throws at one that is damaged. */
  async *frames(): AsyncGenerator<LedgerLine> {
    let fault: string | undefined;
    for await (const parsed of this.parsedLines()) {
      if (fault !== undefined) throw this.damagedLedger(fault);
      if (parsed.value) yield parsed.value;
      fault = parsed.fault;
    }
    // Until the session has ended, its last line may be half written.
    if (fault !== undefined && (hasEnded(this.session) || fault === NO_LEDGER))
      throw this.damagedLedger(fault);
  }

  /** How many frames were offered: until the session has ended, as many as the ledger has by now. */
  async countFrames(): Promise<number> {
    if (hasEnded(this.session)) return this.session.counts.offered;
    let count = 0;
    for await (const { index } of this.frames()) count = Math.min(count, index) + 1;
    return count;
  }

  /** Whether a loop recorder has let this frame's file go. */
  async hasExpired(index: number): Promise<boolean> {
    return this.files.expired.has(index) || (await this.files.catchUp()).expired.has(index);
  }

  /**
   * A saved frame's file. One in a container comes as a PNG, or as a TIFF where PNG cannot hold its samples.
   * Throws unless it is as the ledger says.
   */
  async readFrame(line: SavedLine): Promise<Buffer> {
    if (!placeOf(this.session, line).range) return this.readStored(line);
    return Buffer.from((await standaloneFile(await this.readImage(line))).bytes);
  }

  /** A saved frame's samples. Throws unless they are those that were saved. */
  async readImage(line: SavedLine): Promise<Image> {
    const { session } = this;
    const format = storedFormat(session, line);
    if (format === 'bin' && session.format !== 'bin' && !session.steps.every(onlyMeasures)) {
      throw new Error(`${this.describe(line)} was kept raw, without the session's steps.`);
    }
    if (format === 'bin') return decodePayload(await this.readPayload(line), session.frame);
    const image = await (isVideo(format)
      ? this.decodeInTurn(line)
      : decodeFrame(format, await this.readStored(line), session.image));
    this.confirm(line, format, bytesOf(image.data));
    return image;
  }

  /** Throws a UsageError where this machine lacks what it takes to decode the frames. */
  async checkDecodable(): Promise<void> {
    if (isVideo(this.session.format)) await tryVideoDecoder();
  }

  /** What the source delivered, of a frame that is in `bin` or was kept raw. */
  async readPayload(line: SavedLine): Promise<Buffer> {
    const payload = await this.readStored(line);
    if (storedFormat(this.session, line) !== 'bin' || payload.length !== this.session.frame.payloadBytes) {
      throw new Error(`${this.describe(line)} is not a payload as the source delivered it.`);
    }
    this.confirm(line, 'bin', payload);
    return payload;
  }

  /** A saved frame's file, or its chunk in a container. Throws unless it is as the ledger says. */
  async readStored(line: SavedLine): Promise<Buffer> {
    const { path, range } = placeOf(this.session, line);
    const bytes = await readWhole(this.sink, path, range).catch(async (error: unknown) => {
      if (!(await this.hasExpired(line.index))) throw error;
    });
    if (!bytes && (await this.hasExpired(line.index)))
      throw new Error(`${this.describe(line)} has expired: --keep-without-archive let it go.`);
    if (bytes && formatChecksum(checksum(bytes)) === line.fileChecksum) return bytes;
    throw new Error(`${this.describe(line)} is ${bytes ? 'not as it was saved' : 'missing'}.`);
  }

  /** In the order of the calls, so that reading a video from start to end decodes each frame once. */
  private decodeInTurn(line: SavedLine): Promise<Image> {
    const { format, image, id } = this.session;
    const decoding = this.lastDecoding.then(async () => {
      const samples = [await this.readLeadIn(line), await this.readStored(line)];
      return decodeFrame(format, Buffer.concat(samples), image, id);
    });
    this.lastDecoding = Promise.allSettled([decoding]).then(() => undefined);
    return decoding;
  }

  private async readLeadIn(line: SavedLine): Promise<Uint8Array> {
    const { leadIn, offset = 0 } = line;
    if (!leadIn) return new Uint8Array();
    const range = { start: Math.max(0, offset - leadIn.size), end: offset - 1 };
    const bytes = await readWhole(this.sink, placeOf(this.session, line).path, range);
    if (bytes && formatChecksum(checksum(bytes)) === leadIn.checksum) return bytes;
    throw new Error(
      `${this.describe(line)} is ${bytes ? 'coded from frames that are not as they were saved' : 'missing'}.`,
    );
  }

  private confirm(line: SavedLine, format: FormatName, samples: Uint8Array): void {
    const judgement = judgeSamples(this.session, format, samples, line);
    if (judgement.is === 'wrong') throw new Error(`${this.describe(line)} is wrong: ${judgement.fault}.`);
  }

  private describe(line: SavedLine): string {
    const { path, range } = placeOf(this.session, line);
    return `${range ? `Frame ${line.index} in ` : ''}${this.sink.location}/${path}`;
  }

  private damagedLedger(fault: string): Error {
    return new Error(`${this.sink.location}/${LEDGER_FILE} is damaged: ${fault}.`);
  }
}
