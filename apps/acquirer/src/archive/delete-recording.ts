import { readdir, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import {
  describingFiles,
  FileLog,
  FILES_FILE,
  frameAt,
  GROUP_FILE,
  isIncidental,
  isPartFile,
  OWNER_FILE,
  SESSION_FILE,
  type SessionRecord,
  type Sink,
  SYNC_FILE,
} from '#recording';
import { ConflictError, hasCode } from '#support';

/** The frames of a recording that is still being archived may be nowhere else. */
export async function refuseUnarchived(sink: Sink, { name, group }: SessionRecord): Promise<void> {
  const { header, held, described } = await new FileLog(sink).catchUp();
  if (!header?.archive) return;
  const isDescribed = described.has(group ? GROUP_FILE : SESSION_FILE);
  if (isDescribed && [...held.values()].every(({ state }) => state !== 'finished')) return;
  throw new ConflictError(`The archive does not have all of ${name} yet. Delete it once that has caught up.`);
}

async function removeEmptyFolders(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true }))
    if (entry.isDirectory()) await removeEmptyFolders(join(folder, entry.name));
  await rmdir(folder).catch((error: unknown) => {
    if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error;
  });
}

/** Files that Framewell did not make stay, and with them their folders. */
export async function removeFolderIfEmpty({ folder }: Sink): Promise<void> {
  if (folder !== undefined) await removeEmptyFolders(folder);
}

/** session.json goes last, so that a deletion that was cut short can be asked for again. */
export async function deleteSessionFiles(sink: Sink, session: SessionRecord): Promise<void> {
  // First, so that nothing tends the session any more.
  await sink.removeFile(FILES_FILE);
  for await (const path of sink.list()) {
    const holdsFrames = isPartFile(session, path) || frameAt(session.format, path)?.keptRaw;
    if (holdsFrames || (isIncidental(path) && path !== OWNER_FILE)) await sink.removeFile(path);
  }
  for (const path of describingFiles(session)) await sink.removeFile(path);
}

/** After those of its sessions. */
export async function deleteGroupFiles(sink: Sink): Promise<void> {
  for (const path of [SYNC_FILE, GROUP_FILE]) await sink.removeFile(path);
}
