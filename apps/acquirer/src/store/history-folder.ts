import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { z } from 'zod';
import { DisposalStack, type Log, parseJson, unlessMissing } from '#support';
import { makePrivateFolder, replaceFile } from '#system';

interface EntryKind<Entry> {
  name: string;
  schema: z.ZodType<Entry>;
  /** Older ones leave the list. Their recordings stay as they are. */
  maxEntries: number;
  subjectOf(entry: Entry): { id: string; startedAt: string };
}

/** A bounded list of what has ended, with a file for each entry. */
export class HistoryFolder<Entry> {
  /** By id, oldest first. Complete only after `load`. */
  readonly entries = new Map<string, Entry>();

  constructor(
    private readonly folder: string,
    private readonly kind: EntryKind<Entry>,
    private readonly log: Log,
  ) {}

  /** All entries, or only that of `id`, which another process may have added. */
  async load(id = ''): Promise<void> {
    const { kind } = this;
    for (const name of await this.fileNames()) {
      if (!name.endsWith(`${id}.json`)) continue;
      const path = join(this.folder, name);
      const { value, fault } = parseJson(await readFile(path, 'utf8'), kind.schema);
      if (value) this.entries.set(kind.subjectOf(value).id, value);
      else this.log.warn(`${path} is left out of the list of ${kind.name}: ${fault}`);
    }
  }

  /** Lists what has ended, and removes its state. Its recording is final by now, so a failure is only logged. */
  async retire(state: { remove(): Promise<void> }, entry: Entry): Promise<void> {
    await using steps = new DisposalStack(this.log);
    steps.defer(() => state.remove());
    steps.defer(() => this.add(entry));
  }

  /** Takes a recording that was deleted off the list. */
  async forget(id: string): Promise<void> {
    for (const name of await this.fileNames())
      if (name.endsWith(`-${id}.json`)) await rm(join(this.folder, name), { force: true });
    this.entries.delete(id);
  }

  private async add(entry: Entry): Promise<void> {
    const { maxEntries } = this.kind;
    const { id, startedAt } = this.kind.subjectOf(entry);
    this.entries.set(id, entry);
    const [oldest = id] = this.entries.keys();
    if (this.entries.size > maxEntries) this.entries.delete(oldest);
    await makePrivateFolder(this.folder);
    await replaceFile(join(this.folder, `${Date.parse(startedAt)}-${id}.json`), JSON.stringify(entry));
    for (const name of (await this.fileNames()).slice(0, -maxEntries)) {
      await rm(join(this.folder, name), { force: true });
    }
  }

  private async fileNames(): Promise<string[]> {
    const names = (await unlessMissing(readdir(this.folder))) ?? [];
    return names.filter((name) => name.endsWith('.json')).sort();
  }
}
