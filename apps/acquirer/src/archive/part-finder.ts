import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { containerOf } from '#imaging';
import {
  containerPath,
  type FileLine,
  framesPerContainer,
  hasEnded,
  LEDGER_FILE,
  type LedgerLine,
  type Pace,
  placeOf,
  readLabel,
  readLedger,
  type SessionRecord,
  type Sink,
} from '#recording';
import { unlessMissing } from '#support';
import { syncFile } from '#system';

const MAX_FILES = 1000;
const LINES_PER_PACE = 10_000;
/** How often the ledger is read to see whether a run is full before its time. */
const LOOK_MS = 1000;
/** A run of frames waits for more as long as a hundredth of the session's age, within these bounds. */
const WAIT_MS = { least: 2000, most: 60_000 };

type Finished = Extract<FileLine, { state: 'finished' }>;
type Found = Pick<Finished, 'count' | 'files'>;

/** Finds the files that nobody will write again, from what the folder itself says. */
export class PartFinder {
  /** Where the ledger's line of a frame starts. */
  private cursor = { index: 0, offset: 0 };
  private foundAt = Date.now();
  private nextLookAt = 0;

  constructor(
    private readonly sink: Sink,
    private readonly folder: string,
    /** A run of frames ends once it has as many. */
    private readonly partBytes: number,
    private readonly pace: Pace,
  ) {}

  /** The part that starts with the frame `first`, if it is finished. Read `session` before the call. */
  async find(session: SessionRecord, first: number): Promise<Finished | undefined> {
    if (hasEnded(session) && first >= session.counts.offered) return undefined;
    const found = await (containerOf(session.format)
      ? this.container(session, first)
      : this.run(session, first));
    if (!found) return undefined;
    let [bytes, written] = [0, 0];
    for (const path of found.files) {
      const stats = await unlessMissing(stat(join(this.folder, path)));
      bytes += stats?.size ?? 0;
      written = Math.max(written, stats?.mtimeMs ?? 0);
    }
    this.foundAt = Date.now();
    const at = new Date(written || this.foundAt).toISOString();
    return { state: 'finished', first, count: found.count, at, bytes, files: found.files };
  }

  /** A container's label is the last thing that is written to it. */
  private async container(session: SessionRecord, first: number): Promise<Found | undefined> {
    const full = framesPerContainer(session);
    const files = [containerPath(session, first)];
    if (hasEnded(session)) return { count: Math.min(full, session.counts.offered - first), files };
    // They are finished in order, so the next one vouches for one that somebody has taken away.
    for (const start of [first, first + full]) {
      const label = await readLabel(this.sink, containerPath(session, start));
      if (label)
        return label.session === session.id && label.index?.count === full
          ? { count: full, files }
          : undefined;
    }
    return undefined;
  }

  /** A frame's file is final once the ledger has its line. */
  private async run(session: SessionRecord, first: number): Promise<Found | undefined> {
    const now = Date.now();
    const waitMs = Math.min(
      WAIT_MS.most,
      Math.max(WAIT_MS.least, (now - Date.parse(session.startedAt)) / 100),
    );
    const isDue = hasEnded(session) || now - this.foundAt >= waitMs;
    if (!isDue && now < this.nextLookAt) return undefined;
    const found: Found = { count: 0, files: [] };
    let [bytes, offset, isFull] = [0, 0, false];
    for await (const { line, end } of this.linesFrom(first, hasEnded(session))) {
      [found.count, offset] = [found.count + 1, end];
      if (line.status !== 'saved') continue;
      bytes += line.size;
      isFull = found.files.push(placeOf(session, line).path) >= MAX_FILES || bytes >= this.partBytes;
      if (isFull) break;
    }
    if (found.count === 0 && hasEnded(session))
      throw new Error(`its ${LEDGER_FILE} has no sound line for frame ${first}`);
    if (found.count === 0 || !(isDue || isFull)) return void (this.nextLookAt = now + LOOK_MS);
    // No file may leave on the word of a line that a power cut could still take.
    await syncFile(join(this.folder, LEDGER_FILE));
    this.cursor = { index: first + found.count, offset };
    return found;
  }

  /** The ledger's sound lines from `first` on, each with the offset after it. */
  private async *linesFrom(
    first: number,
    isFinal: boolean,
  ): AsyncGenerator<{ line: LedgerLine; end: number }> {
    const ledger = join(this.folder, LEDGER_FILE);
    const { size = 0 } = (await unlessMissing(stat(ledger))) ?? {};
    if (size === 0) return;
    const start = this.cursor.offset;
    let { index } = this.cursor;
    let isAtEnd = start === size;
    for await (const { value: line, end } of readLedger(createReadStream(ledger, { start }))) {
      // The last line may be half written.
      isAtEnd = !line && start + end >= size;
      if (line?.index !== index) break;
      if (++index % LINES_PER_PACE === 0) await this.pace();
      if (index > first) yield { line, end: start + end };
      else this.cursor = { index, offset: start + end };
    }
    if (start === 0 || this.cursor.offset > start || index > first || (isAtEnd && !isFinal)) return;
    // The cursor leads to no line, so a recovery has written the ledger anew.
    this.cursor = { index: 0, offset: 0 };
    yield* this.linesFrom(first, isFinal);
  }
}
