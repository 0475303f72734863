import { type FileHandle, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep, toNamespacedPath } from 'node:path';
import { hasCode, messageOf, pause, randomToken } from '#support';
import { followGroup } from './group-access.js';
import { platform } from './platform/index.js';

export const TEMPORARY_PREFIX = '.incoming-';
const RENAME_TRIES = 100;
const RENAME_RETRY_MS = 30;

export async function withFile<T>(
  opening: Promise<FileHandle>,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await opening;
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

/** Makes a file that is not open survive a power cut. */
export function syncFile(path: string): Promise<void> {
  return withFile(open(path, platform.syncFlags), (file) => file.datasync());
}

/** Makes a folder's entries survive a power cut, where the file system has a call for that. */
export function syncFolder(path: string): Promise<void> {
  return withFile(open(path, platform.syncFlags), (folder) => folder.sync()).catch((error: unknown) => {
    if (!hasCode(error, ...platform.noFolderSync)) throw error;
  });
}

/** Windows replaces no file, and moves no folder, while a reader or a virus scanner has a file of it open. */
export async function renamePatiently(from: string, to: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (!hasCode(error, ...platform.inUse)) throw error;
      if (tries === RENAME_TRIES)
        throw new Error(`${messageOf(error)}. Close the program that has it open`, { cause: error });
      await pause(RENAME_RETRY_MS);
    }
  }
}

/** Makes a folder and its missing parents, durably. */
export async function makeFolder(path: string, mode?: number): Promise<void> {
  const firstMade = await mkdir(path, { recursive: true, mode });
  if (firstMade === undefined) return;
  // On Windows, some releases of Node.js give `firstMade` in the long form, and others do not.
  const lengthOf = (folder: string): number => toNamespacedPath(resolve(folder)).length;
  for (let made = resolve(path); lengthOf(made) >= lengthOf(firstMade); made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/**
 * Makes the folders that lead from `base` to `path`, durably and with `base`'s group permissions.
 * It never makes `base`: an empty twin of a folder that has vanished would pass for the real one.
 */
export async function makeFoldersIn(base: string, path: string): Promise<void> {
  let folder = base;
  for (const name of relative(base, path).split(sep).filter(Boolean)) {
    folder = join(folder, name);
    await mkdir(folder).catch((error: unknown) => {
      if (!hasCode(error, 'EEXIST')) throw error;
    });
    // Also where it was there: its maker may not have come this far.
    await followGroup(folder);
    await syncFolder(dirname(folder));
  }
}

/** Makes a folder for this user alone. Like `makeFoldersIn`, it never makes the one above. */
export async function makePrivateFolder(path: string): Promise<void> {
  try {
    await mkdir(path, 0o700);
  } catch (error) {
    if (hasCode(error, 'EEXIST')) return;
    throw error;
  }
  await syncFolder(dirname(path));
}

/** After any crash the file holds either its old or its new content. */
export async function replaceFile(
  path: string,
  content: string | Uint8Array | AsyncIterable<Uint8Array>,
  via = dirname(path),
): Promise<void> {
  const temporary = join(via, TEMPORARY_PREFIX + randomToken());
  try {
    await withFile(open(temporary, 'wx'), async (file) => {
      await followGroup(temporary);
      const pieces = typeof content === 'string' || content instanceof Uint8Array ? [content] : content;
      for await (const piece of pieces) await file.writeFile(piece);
      await file.datasync();
    });
    await renamePatiently(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}
