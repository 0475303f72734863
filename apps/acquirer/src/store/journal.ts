import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { capturedFrameSchema, dropRunSchema, frameIndexSchema } from '#frame';
import { controlChangeSchema, endedBySchema, ledgerLineSchema, markSchema } from '#recording';
import { messageOf, parseJson, readLines } from '#support';
import type { Problems } from '../health/problems.js';
import { JournalFile } from './journal-file.js';

/** Holds what lasts for the whole session, and in version 1 everything. */
const EVENTS_FILE = 'journal.jsonl';
const ANY_FILE = /^journal(-\d+)?\.jsonl$/;
const SEGMENT_CHARACTERS = 1024 * 1024;

const entrySchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('frames'), frames: z.array(capturedFrameSchema) }),
  z.object({ type: z.literal('drop'), run: dropRunSchema }),
  z.object({ type: z.literal('trigger'), index: frameIndexSchema, at: z.iso.datetime() }),
  z.object({ type: z.literal('mark'), mark: markSchema }),
  z.object({ type: z.literal('controls'), change: controlChangeSchema }),
  z.object({ type: z.literal('failure'), error: z.string() }),
  /** Capture has ended, and offered exactly so many frames. */
  z.object({ type: z.literal('end'), endedBy: endedBySchema.optional(), offered: frameIndexSchema }),
  z.object({ type: z.literal('note'), message: z.string() }),
  /** A line that a recovery has taken out of the ledger, to enter it again. */
  z.object({ type: z.literal('line'), line: ledgerLineSchema }),
]);
export type JournalEntry = z.infer<typeof entrySchema>;

/** Lines that a crash tore are passed over: a recovery works with what there is. */
export async function* readJournal(folder: string): AsyncGenerator<JournalEntry> {
  for (const name of (await readdir(folder)).filter((name) => ANY_FILE.test(name)).sort()) {
    for await (const { text } of readLines(createReadStream(join(folder, name)))) {
      const { value } = parseJson(text, entrySchema);
      if (value) yield value;
    }
  }
}

/** Notes every frame as it is offered, so that a recovery can account for those that were only in memory. */
export class Journal {
  private readonly events: JournalFile;
  /** The frames and drops before `end`. A segment goes once the ledger has passed it. */
  private readonly segments: { file: JournalFile; end: number }[] = [];

  constructor(
    private readonly folder: string,
    private readonly problems: Problems,
  ) {
    this.events = new JournalFile(join(folder, EVENTS_FILE));
  }

  /** A failure stops nothing. */
  write(entry: JournalEntry): void {
    let file = this.events;
    if (entry.type === 'frames') file = this.segmentFor(entry.frames[0]?.index ?? 0, entry.frames.length);
    if (entry.type === 'drop') file = this.segmentFor(entry.run.first, entry.run.count);
    // The newline comes first, so that an entry that was cut short does not spoil the next.
    file.append(`\n${JSON.stringify(entry)}`);
  }

  /** False where it failed, which shows as a problem. `ledgerLines` are durable, and need no journal. */
  async sync(ledgerLines = 0): Promise<boolean> {
    const { problems } = this;
    try {
      await problems.whileWaitingFor('journal', 'The disk of --state-dir', this.syncAndTrim(ledgerLines));
      problems.clear('journal');
      return true;
    } catch (error) {
      problems.set('journal', `The journal in --state-dir cannot be written: ${messageOf(error)}`);
      return false;
    }
  }

  async close(): Promise<void> {
    await this.sync();
  }

  private async syncAndTrim(ledgerLines: number): Promise<void> {
    const { segments } = this;
    for (const { file } of [{ file: this.events }, ...segments]) await file.sync();
    // The last one stays, to tell how far the session came.
    while (segments[0] && segments.length > 1 && segments[0].end <= ledgerLines) {
      await rm(segments[0].file.path, { force: true });
      segments.shift();
    }
  }

  private segmentFor(first: number, count: number): JournalFile {
    let segment = this.segments.at(-1);
    if (!segment || segment.file.characters >= SEGMENT_CHARACTERS) {
      const name = `journal-${String(first).padStart(12, '0')}.jsonl`;
      this.segments.push((segment = { file: new JournalFile(join(this.folder, name)), end: 0 }));
    }
    segment.end = first + count;
    return segment.file;
  }
}
