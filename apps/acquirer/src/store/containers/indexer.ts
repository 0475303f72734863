import { createReadStream } from 'node:fs';
import type { Container, IndexEntry } from '#imaging';
import {
  ContainerDescriber,
  containerPath,
  framesPerContainer,
  indexEntries,
  type LedgerLine,
  type LedgerWriter,
  readLabel,
  readLedger,
  readWhole,
  type Recording,
} from '#recording';
import { plural } from '#support';
import type { Containers } from './containers.js';

/** Each may have thousands of values. */
const ENTRIES_AT_ONCE = 256;

/** How far the ledger has been read. A frame's time depends on those before it, so it is read in order. */
interface Cursor {
  lines: number;
  bytes: number;
  entryOf: (line: LedgerLine) => IndexEntry;
}

/** Finishes each container once its last frame is in the ledger, with an index that is made from the ledger. */
export class ContainerIndexer {
  private readonly framesPerFile: number;
  private readonly describer: ContainerDescriber;
  private cursor: Cursor | undefined;
  /** The first index of the next container to finish. */
  private next = 0;
  private lostChunks = 0;
  private readonly linesAtStart: number;

  constructor(
    private readonly format: Container,
    private readonly recording: Recording,
    private readonly ledger: LedgerWriter,
    private readonly containers: Containers,
  ) {
    this.framesPerFile = framesPerContainer(recording.session);
    this.describer = new ContainerDescriber(recording.session, (start) =>
      Promise.resolve(createReadStream(ledger.path, { start })),
    );
    this.linesAtStart = ledger.timeline.frames;
  }

  /** One call at a time, of this and `finishAll`. A failure loses nothing. */
  async finishFull(): Promise<void> {
    while (this.next + this.framesPerFile <= this.ledger.timeline.frames)
      await this.finishNext(this.framesPerFile);
  }

  /** For a ledger that is complete. Tells what the folder lacks, if anything. */
  async finishAll(): Promise<string | undefined> {
    await this.finishFull();
    const { frames } = this.ledger.timeline;
    if (this.next < Math.max(1, frames)) await this.finishNext(frames - this.next);
    let lostFiles = 0;
    for (let first = 0; first < Math.max(1, frames); first += this.framesPerFile)
      if (!(await this.isFinished(first))) lostFiles++;
    const losses = [
      lostFiles && plural(lostFiles, 'file'),
      this.lostChunks && plural(this.lostChunks, 'frame'),
    ];
    return losses.filter(Boolean).join(' and ') || undefined;
  }

  private async isFinished(first: number, count?: number): Promise<boolean> {
    const { sink, session } = this.recording;
    const label = await readLabel(sink, containerPath(session, first));
    // Only a finished file is archived, or expires.
    if (!label) return (await this.recording.files.catchUp()).released.has(first);
    return (
      label.session === session.id &&
      label.index !== undefined &&
      label.index.count === (count ?? label.index.count)
    );
  }

  private async finishNext(count: number): Promise<void> {
    const first = this.next;
    const isDone =
      first + count <= this.linesAtStart &&
      ((await this.isFinished(first, count)) || (await this.wasTakenAway(first, count)));
    if (!isDone) await this.writeIndex(first, count);
    this.next += this.framesPerFile;
  }

  /** Users move full files away. One that was made anew would be empty, and pass for the real one. */
  private async wasTakenAway(first: number, count: number): Promise<boolean> {
    const { sink, session } = this.recording;
    if (count < this.framesPerFile) return false;
    if (await readWhole(sink, containerPath(session, first), { start: 0, end: 0 })) return false;
    // A file of none but dropped frames is first made when it is finished.
    for await (const { entry } of this.read(first, count)) if (entry.chunk) return true;
    return false;
  }

  private async writeIndex(first: number, count: number): Promise<void> {
    const { containers } = this;
    const container = await containers.open(first);
    const at = await container.close();
    const isDoubtful = await container.mayLackChunks();
    const [lines, lost] = [this.read(first, count), { chunks: 0 }];
    // An index must never point at bytes that are not the frame's.
    async function* entries(): AsyncGenerator<IndexEntry[]> {
      const some: IndexEntry[] = [];
      let lacksLeadIn = false;
      for await (const { line, entry } of lines) {
        const { chunk } = entry;
        const isLost: boolean | undefined =
          chunk &&
          line.status === 'saved' &&
          (chunk.offset + chunk.size > at ||
            (lacksLeadIn && entry.hasLeadIn) ||
            (isDoubtful && !(await container.file.holds(chunk, line.fileChecksum))));
        lacksLeadIn = isLost === true;
        if (isLost) lost.chunks++;
        if (some.push(isLost ? { ...entry, chunk: undefined } : entry) >= ENTRIES_AT_ONCE)
          yield some.splice(0);
      }
      yield some;
    }
    const writer = this.format.planIndex(await this.describer.describe(first, count), count, at);
    await container.file.finish({ at, count }, writer, entries());
    containers.noteFinished(first, container);
    this.lostChunks += lost.chunks;
  }

  private async *read(first: number, count: number): AsyncGenerator<{ line: LedgerLine; entry: IndexEntry }> {
    if (count === 0) return;
    // After a failure the cursor may be past the start.
    if (!this.cursor || this.cursor.lines > first)
      this.cursor = { lines: 0, bytes: 0, entryOf: indexEntries(this.recording.session) };
    const { cursor } = this;
    const start = cursor.bytes;
    for await (const { value: line, end } of readLedger(createReadStream(this.ledger.path, { start }))) {
      if (line?.index !== cursor.lines) break;
      const entry = cursor.entryOf(line);
      cursor.bytes = start + end;
      if (cursor.lines++ >= first) yield { line, entry };
      if (cursor.lines === first + count) return;
    }
    throw new Error(
      `${this.ledger.path} is damaged at frame ${cursor.lines}. Give the session up, and recover it`,
    );
  }
}
