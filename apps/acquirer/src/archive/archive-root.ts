import { createHash } from 'node:crypto';
import { readdir, readFile, realpath, stat, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { z } from 'zod';
import { folderOf, isIncidental, openSink, type Output, outputSchema, type Sink } from '#recording';
import { type Log, messageOf, parseJson, randomToken, unlessMissing, UsageError } from '#support';
import { makeFolder, nearestExisting, replaceFile, syncFolder, TEMPORARY_PREFIX } from '#system';

/** Tells the archive's folder from the empty one that lies there while a share is not mounted. */
const MARKER = '.framewell-archive';

const useSchema = z.object({ formatVersion: z.literal(1), output: outputSchema, archive: outputSchema });
type Use = z.infer<typeof useSchema>;

/** Which outputs this state folder has archived, and where to. */
export async function readUses(stateDir: string): Promise<Use[]> {
  const folder = join(stateDir, 'archives');
  const uses: Use[] = [];
  for (const name of (await unlessMissing(readdir(folder))) ?? []) {
    if (!name.endsWith('.json')) continue;
    const { value, fault } = parseJson(await readFile(join(folder, name), 'utf8'), useSchema);
    if (!value) throw new UsageError(`${join(folder, name)} cannot be read: ${fault}. Delete it.`);
    uses.push(value);
  }
  return uses;
}

export async function holdsFiles(sink: Sink): Promise<boolean> {
  const look = async (): Promise<boolean> => {
    for await (const path of sink.list())
      if (!path.startsWith(TEMPORARY_PREFIX) && !isIncidental(path)) return true;
    return false;
  };
  return (await unlessMissing(look())) ?? false;
}

/** The folder or the bucket that `--archive` names. */
export class ArchiveRoot {
  private isKnown = false;

  constructor(
    readonly archive: Output,
    private readonly own: { output: Output; stateDir: string },
    private readonly log: Log,
  ) {}

  /** Throws unless the archive is there. At its first use, a UsageError says that the settings are wrong. */
  async confirm(): Promise<void> {
    if (!this.isKnown) await this.introduce();
    const folder = folderOf(this.archive);
    if (folder === undefined || (await unlessMissing(stat(join(folder, MARKER))))) return;
    throw new Error(
      `${folder} is away. Mount it, or put it back. If it is a new and empty archive, make the file ${MARKER} in it`,
    );
  }

  private async introduce(): Promise<void> {
    const { archive } = this;
    const { output, stateDir } = this.own;
    const folder = folderOf(archive);
    if (!(await readUses(stateDir)).some((use) => use.archive.root === archive.root)) {
      if (folder === undefined) await holdsFiles(await openSink(archive, randomToken()));
      else await this.mark(folder);
    }
    const text = JSON.stringify({ formatVersion: 1, output, archive } satisfies Use);
    const name = createHash('sha256').update(`${output.root}\n${archive.root}`).digest('hex').slice(0, 16);
    await makeFolder(join(stateDir, 'archives'), 0o700);
    await replaceFile(join(stateDir, 'archives', `${name}.json`), text);
    this.isKnown = true;
  }

  private async mark(folder: string): Promise<void> {
    const { root } = this.own.output;
    try {
      if (!(await unlessMissing(stat(folder)))) {
        const above = dirname(folder);
        if (!root.startsWith(above + sep) && !(await unlessMissing(readdir(above)))?.length)
          throw new Error(
            'it is not there, and the folder above it is empty or missing, as if a share were not mounted',
          );
        await makeFolder(folder);
      }
      if ((await realpath(folder)) === (await unlessMissing(realpath(root))))
        throw new Error('it is the output');
      await writeFile(join(folder, MARKER), '', { flag: 'a' });
      await syncFolder(folder);
    } catch (error) {
      throw new UsageError(
        `Cannot use the archive ${folder}: ${messageOf(error)}. Mount it, make it, or choose another --archive.`,
      );
    }
    if ((await stat(folder)).dev === (await stat(await nearestExisting(root))).dev)
      this.log.warn(
        `The archive ${folder} is on the output's own disk. If it should be a share, that is not mounted.`,
      );
  }
}
