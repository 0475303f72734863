import { type FileHandle, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { syncFolder } from '#system';

/** Beyond this, entries that cannot be written are given up. A recovery then knows less of their frames. */
const MAX_WAITING_CHARACTERS = 16 * 1024 * 1024;

/** One file of a journal. It never blocks its caller, so a disk that hangs holds up no frame. */
export class JournalFile {
  characters = 0;
  private waiting = '';
  /** Open from a write until the next sync, so that the file is found again after a move or a remount. */
  private file: FileHandle | undefined;
  private isNamedDurably = false;
  private writing: Promise<void> | undefined;
  private failure: Error | undefined;

  constructor(readonly path: string) {}

  append(text: string): void {
    if (this.waiting.length < MAX_WAITING_CHARACTERS) this.waiting += text;
    this.characters += text.length;
    if (!this.failure) this.startWriting();
  }

  /** Throws where something could not be written, which the next call tries again. One call at a time. */
  async sync(): Promise<void> {
    this.failure = undefined;
    this.startWriting();
    await this.writing;
    const { file, writing } = this;
    this.file = undefined;
    // A later write may have begun on it meanwhile.
    await writing;
    if (file) await file.datasync().finally(() => file.close());
    if (this.failure) throw this.failure as Error;
    if (!file || this.isNamedDurably) return;
    await syncFolder(dirname(this.path));
    this.isNamedDurably = true;
  }

  private startWriting(): void {
    if (this.writing || this.waiting === '') return;
    this.writing = this.write().then(
      () => {
        this.writing = undefined;
        this.startWriting();
      },
      (error: Error) => {
        this.writing = undefined;
        this.failure = error;
      },
    );
  }

  private async write(): Promise<void> {
    const file = (this.file ??= await open(this.path, 'a'));
    const text = this.waiting;
    await file.writeFile(text);
    this.waiting = this.waiting.slice(text.length);
  }
}
