import { formatChecksum } from '#frame';
import { type Parsed, UsageError } from '#support';
import { framePath, type LedgerLine, readLedger, type SavedLine } from './ledger-line.js';
import { readSessionFile } from './session-file.js';
import { LEDGER_FILE, SESSION_FILE, type SessionRecord } from './session-record.js';
import { openSinkAt } from './sinks/open-sink.js';
import { factsOf, readWhole, type Sink } from './sinks/sink.js';

/** A stored session, open for reading. */
export class Recording {
  private constructor(
    readonly sink: Sink,
    readonly session: SessionRecord,
  ) {}

  /** `location` is the session's folder, or s3://bucket/prefix/name. */
  static async open(location: string, options: { s3Endpoint?: string } = {}): Promise<Recording> {
    const sink = await openSinkAt(location, options.s3Endpoint);
    const session = await readSessionFile(sink);
    if (session) return new Recording(sink, session);
    throw new UsageError(
      `${sink.location} holds no ${SESSION_FILE}. Give the folder of one session, such as recordings/run-1.`,
    );
  }

  /** Every line of the ledger, or what is wrong with it. */
  async *parsedLines(): AsyncGenerator<Parsed<LedgerLine>> {
    const chunks = await this.sink.read(LEDGER_FILE);
    if (chunks) yield* readLedger(chunks);
    else yield { fault: 'the file is missing' };
  }

  /** The ledger's lines, in index order. Throws at one that is damaged. */
  async *frames(): AsyncGenerator<LedgerLine> {
    for await (const { value, fault } of this.parsedLines()) {
      if (!value) throw new Error(`${this.sink.location}/${LEDGER_FILE} is damaged: ${fault}.`);
      yield value;
    }
  }

  /** A saved frame's file. Throws unless it is as the ledger says. */
  async readFrame(line: SavedLine): Promise<Buffer> {
    const path = framePath(this.session.format, line.index, line.encodeError !== undefined);
    const bytes = await readWhole(this.sink, path);
    if (bytes && formatChecksum(factsOf(bytes).checksum) === line.fileChecksum) return bytes;
    throw new Error(`${this.sink.location}/${path} is ${bytes ? 'not as it was saved' : 'missing'}.`);
  }
}
