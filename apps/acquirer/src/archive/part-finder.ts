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
  placeOf,
  readLabel,
  readLedger,
  type SessionRecord,
  type Sink,
} from '#recording';
import { unlessMissing } from '#support';
import { syncFile } from '#system';

const MAX_FILES = 1000;
/** A run of frames waits for more as long as a hundredth of the session's age, within these bounds. */
const WAIT_MS = { least: 2000, most: 60_000 };

type Finished = Extract<FileLine, { state: 'finished' }>;
type Found = Pick<Finished, 'count' | 'files'>;

/** Finds the files that nobody will write again, from what the folder itself says. */
export class PartFinder {
  /** Where the ledger's line of a frame starts. */
  private cursor = { index: 0, offset: 0 };
  private foundAt = Date.now();

  constructor(
    private readonly sink: Sink,
    private readonly folder: string,
    /** A run of frames ends once it has as many. */
    private readonly partBytes: number,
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
    const ledger = join(this.folder, LEDGER_FILE);
    const waitMs = Math.min(
      WAIT_MS.most,
      Math.max(WAIT_MS.least, (Date.now() - Date.parse(session.startedAt)) / 100),
    );
    const isDue = hasEnded(session) || Date.now() - this.foundAt >= waitMs;
    const { size = 0 } = (await unlessMissing(stat(ledger))) ?? {};
    if (this.cursor.index > first || this.cursor.offset > size) this.cursor = { index: 0, offset: 0 };
    const start = this.cursor.offset;
    let { index, offset } = this.cursor;
    const files: string[] = [];
    let bytes = 0;
    const isFull = (): boolean => files.length >= MAX_FILES || bytes >= this.partBytes;
    for await (const { value: line, end } of size > start
      ? readLedger(createReadStream(ledger, { start }))
      : []) {
      if (line?.index !== index) {
        // A recovery may have written the lines anew. Otherwise this one is still being written.
        if (offset === start) this.cursor = { index: 0, offset: 0 };
        if (hasEnded(session) && index <= first && start === 0)
          throw new Error(`${ledger} is damaged at frame ${index}`);
        break;
      }
      [index, offset] = [index + 1, start + end];
      if (index <= first) this.cursor = { index, offset };
      if (index <= first || line.status !== 'saved') continue;
      files.push(placeOf(session, line).path);
      bytes += line.size;
      if (isFull()) break;
    }
    if (index <= first || !(isDue || isFull())) return undefined;
    // No file may leave on the word of a line that a power cut could still take.
    await syncFile(ledger);
    this.cursor = { index, offset };
    return { count: index - first, files };
  }
}
