import { lstat, mkdir, open, rmdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { ConflictError, hasCode, messageOf, randomToken, unlessMissing, UsageError } from '#support';
import { BriefCalls, followGroup, removeAtDeath, syncFolder, TEMPORARY_PREFIX, withFile } from '#system';

/** Has `write` fill a hidden file, which gets the name `path` once it is whole, and never another file's. */
export async function makeNewFile<T>(path: string, write: (temporary: string) => Promise<T>): Promise<T> {
  const taken = new ConflictError(`${path} exists already, and is never overwritten. Choose another name.`);
  const folder = dirname(resolve(path));
  const temporary = join(folder, TEMPORARY_PREFIX + randomToken());
  const removeTemporary = removeAtDeath(temporary);
  try {
    try {
      if (await unlessMissing(lstat(path))) throw taken;
      await withFile(open(temporary, 'wx'), () => followGroup(temporary));
    } catch (error) {
      if (error === taken) throw error;
      throw new UsageError(
        `Cannot write in ${folder}: ${messageOf(error)}. Choose a folder that exists and is writable.`,
      );
    }
    const result = await write(temporary);
    await withFile(open(temporary, 'r+'), (file) => file.datasync());
    if (!(await new BriefCalls(false).claimName(temporary, path))) throw taken;
    await syncFolder(folder);
    return result;
  } finally {
    await removeTemporary();
  }
}

/** The same for several files, of which none appears before all are whole. It makes the folder if need be. */
export async function makeNewFiles(
  folder: string,
  names: string[],
  write: (temporaries: string[]) => Promise<void>,
): Promise<void> {
  const isNew = await mkdir(folder).then(
    () => true,
    (error: unknown) => {
      if (hasCode(error, 'EEXIST')) return false;
      throw new UsageError(
        `Cannot make the folder ${folder}: ${messageOf(error)}. Choose a place that exists and is writable.`,
      );
    },
  );
  const makeRest = (temporaries: string[]): Promise<void> => {
    const name = names[temporaries.length];
    if (name === undefined) return write(temporaries);
    return makeNewFile(join(folder, name), (temporary) => makeRest([...temporaries, temporary]));
  };
  try {
    await makeRest([]);
  } catch (error) {
    // It stays where somebody has put something into it.
    if (isNew) await Promise.allSettled([rmdir(folder)]);
    throw error;
  }
  if (isNew) await syncFolder(dirname(resolve(folder)));
}
