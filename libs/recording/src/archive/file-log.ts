import { parseJson, readLines } from '#support';
import { type ByteRange, readWhole, type Sink } from '../sinks/sink.js';
import {
  type FileLine,
  fileLineSchema,
  FILES_FILE,
  type FilesHeader,
  filesHeaderSchema,
} from './file-lines.js';

/** Finished files that are still in the session's folder. */
export interface Part {
  state: 'finished' | 'archived' | 'expiring';
  first: number;
  count: number;
  fileCount: number;
  bytes: number;
  /** In milliseconds since 1970. */
  finishedAt: number;
  /** Where files.jsonl names its files. A week's names would not fit in memory. */
  line: ByteRange;
}

export type Run = Pick<Part, 'first' | 'count'>;

/** Frame indexes. They come nearly in order, so the runs stay few. */
class Runs {
  readonly all: Run[] = [];

  add({ first, count }: Run): void {
    if (this.has(first)) return;
    const before = this.all.find((run) => run.first + run.count === first);
    if (before) before.count += count;
    else this.all.push({ first, count });
  }

  has(index: number): boolean {
    return this.all.some(({ first, count }) => index >= first && index < first + count);
  }
}

/** What a session's files.jsonl says, as of the last `catchUp`. Most sessions have none. */
export class FileLog {
  header: FilesHeader | undefined;
  /** What is wrong with the file. The lines that are sound count all the same. */
  fault: string | undefined;
  /** The length of the file, less a last line that a crash tore. */
  bytes = 0;
  /** The first frame that is in no part yet. */
  next = 0;
  /** By first frame, in order. */
  readonly held = new Map<number, Part>();
  /** The frames that are archived or have expired. The folder may lack them. */
  readonly released = new Runs();
  releasedFiles = 0;
  readonly expired = new Runs();
  /** By file, its checksum in the last `described` line. */
  readonly described = new Map<string, string>();
  hasArchived = false;
  private reading: Promise<unknown> = Promise.resolve();

  constructor(private readonly sink: Sink) {}

  /** Reads the lines that were added since the last call. */
  catchUp(): Promise<this> {
    const read = (): Promise<this> => this.readRest().then(() => this);
    return (this.reading = this.reading.then(read, read));
  }

  async filesOf({ first, line }: Part): Promise<string[]> {
    const { value } = parseJson(String(await readWhole(this.sink, FILES_FILE, line)), fileLineSchema);
    if (value?.state === 'finished' && value.first === first) return value.files;
    throw new Error(`${this.sink.location}/${FILES_FILE} was changed or replaced`);
  }

  private async readRest(): Promise<void> {
    const start = this.bytes;
    const chunks = await this.sink.read(FILES_FILE, { start, end: Number.MAX_SAFE_INTEGER });
    if (!chunks) return;
    let torn: string | undefined;
    let lineStart = start;
    for await (const { text, end, whole } of readLines(chunks)) {
      this.fault ??= torn;
      torn = whole ? this.take(text, { start: lineStart, end: start + end - 1 }) : 'a line is cut short';
      lineStart = start + end;
      if (torn === undefined) this.bytes = lineStart;
    }
    // The header is written atomically, so no crash tears it.
    if (!this.header) this.fault ??= torn;
  }

  /** Returns what is wrong with the line. */
  private take(text: string, range: ByteRange): string | undefined {
    if (range.start === 0) {
      const { value, fault } = parseJson(text, filesHeaderSchema);
      this.header = value;
      return fault;
    }
    const { value, fault } = parseJson(text, fileLineSchema);
    if (value && this.header) this.apply(value, range);
    return fault;
  }

  private apply(line: FileLine, range: ByteRange): void {
    if (line.state === 'described') return void this.described.set(line.file, line.checksum);
    const { state, first, count } = line;
    if (state === 'finished') {
      const facts = { fileCount: line.files.length, bytes: line.bytes, finishedAt: Date.parse(line.at) };
      this.held.set(first, { state, first, count, ...facts, line: range });
      this.next = first + count;
      return;
    }
    const part = this.held.get(first);
    if (part?.state === 'finished') this.releasedFiles += part.fileCount;
    this.released.add(line);
    if (state === 'archived') this.hasArchived = true;
    if (state === 'expiring' || state === 'expired') this.expired.add(line);
    if (state === 'freed' || state === 'expired') this.held.delete(first);
    else if (part) part.state = state;
  }
}
