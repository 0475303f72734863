import { createReadStream, constants, writeSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { z } from 'zod';
import { capturedFrameSchema, dropRunSchema, frameIndexSchema } from '#frame';
import { messageOf, parseJson, readLines } from '#support';
import type { Problems } from '../delivery/problems.js';

const entrySchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('frames'), frames: z.array(capturedFrameSchema) }),
  z.object({ type: z.literal('drop'), run: dropRunSchema }),
  z.object({ type: z.literal('trigger'), index: frameIndexSchema, at: z.iso.datetime() }),
  z.object({ type: z.literal('failure'), error: z.string() }),
]);
export type JournalEntry = z.infer<typeof entrySchema>;

/** Lines that a crash tore are passed over: a recovery works with what there is. */
export async function* readJournal(path: string): AsyncGenerator<JournalEntry> {
  for await (const { text } of readLines(createReadStream(path))) {
    const { value } = parseJson(text, entrySchema);
    if (value) yield value;
  }
}

/** Notes every frame as it is offered, so that a recovery can account for those that were only in memory. */
export class Journal {
  private unsynced = false;
  private failing = false;

  private constructor(
    private readonly file: FileHandle,
    private readonly problems: Problems,
  ) {}

  static async open(path: string, problems: Problems): Promise<Journal> {
    return new Journal(await open(path, constants.O_WRONLY | constants.O_APPEND), problems);
  }

  /** Synchronous, so that the kernel has the entry before the frames go anywhere. A failure stops nothing. */
  write(entry: JournalEntry): void {
    try {
      // The newline comes first, so that an entry that was cut short does not spoil the next.
      writeSync(this.file.fd, `\n${JSON.stringify(entry)}`);
      this.unsynced = true;
      this.failing = false;
    } catch (error) {
      this.fail(error);
    }
  }

  async sync(): Promise<void> {
    if (!this.unsynced) return;
    this.unsynced = false;
    await this.file.datasync().catch((error: unknown) => this.fail(error));
    if (!this.failing) this.problems.clear('journal');
  }

  async close(): Promise<void> {
    await this.sync();
    await this.file.close();
  }

  private fail(error: unknown): void {
    this.failing = true;
    this.problems.set('journal', `The journal in --state-dir cannot be written: ${messageOf(error)}`);
  }
}
