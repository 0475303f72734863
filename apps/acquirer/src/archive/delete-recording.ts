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
  openSink,
  OWNER_FILE,
  readFilesHeader,
  SESSION_FILE,
  type SessionRecord,
  type Sink,
  SYNC_FILE,
} from '#recording';
import { ConflictError, hasCode, messageOf } from '#support';
import type { Archiver } from './archiver.js';

/** Throws unless the archive's copy has each of our files that the folder has. */
async function confirmCopy(sink: Sink, copy: Sink, log: FileLog, session: SessionRecord): Promise<void> {
  const lacking = new Set(describingFiles(session));
  for (const part of log.held.values())
    if (part.state === 'archived') for (const path of await log.filesOf(part)) lacking.add(path);
  for await (const path of copy.list()) lacking.delete(path);
  for await (const path of sink.list())
    if (lacking.has(path)) throw new Error(`${copy.location} lacks ${path}`);
}

/** The frames may be nowhere else, if the recording is still being archived or the archive has lost them. */
export async function refuseUnarchived(
  sink: Sink,
  session: SessionRecord,
  archiver: Archiver,
): Promise<void> {
  const { name, group } = session;
  const log = await new FileLog(sink).catchUp();
  const { header, held, described } = log;
  if (!header?.archive) return;
  const isDescribed = described.has(SESSION_FILE) && (!group || described.has(GROUP_FILE));
  if (!isDescribed || [...held.values()].some(({ state }) => state === 'finished'))
    throw new ConflictError(
      `The archive does not have all of ${name} yet. Delete it once that has caught up.`,
    );
  try {
    const copy = await openSink(header.archive, header.name);
    const found = await archiver.ask(() => readFilesHeader(copy));
    if (found?.session !== session.id || !found.isCopy) throw new Error(`${copy.location} is away or gone`);
    await confirmCopy(sink, copy, log, session);
  } catch (error) {
    throw new ConflictError(
      `${name} may be the last copy: ${messageOf(error).replace(/\.$/, '')}. Mend the archive, or delete the folder by hand.`,
    );
  }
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
