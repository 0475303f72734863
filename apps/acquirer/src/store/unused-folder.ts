import type { Sink } from '#recording';
import { type Log, unlessMissing } from '#support';
import { TEMPORARY_PREFIX } from '#system';
import { FolderClaim } from './folder-claim.js';

async function holdsOnly(sink: Sink, isFirstFile: (path: string) => boolean): Promise<boolean> {
  for await (const path of sink.list())
    if (!path.startsWith(TEMPORARY_PREFIX) && !isFirstFile(path)) return false;
  return true;
}

/** Frees the name of a recording that died while it was starting. False where the folder is gone, or holds more. */
export async function removeIfUnused(
  sink: Sink,
  isFirstFile: (path: string) => boolean,
  log: Log,
): Promise<boolean> {
  if (!(await unlessMissing(holdsOnly(sink, isFirstFile)))) return false;
  // Another recording may be starting under this name.
  await (await FolderClaim.take(sink, log))[Symbol.asyncDispose]();
  await sink.remove();
  log.warn(
    `${sink.location} was cut short before its first frame. It is removed, so its name is free again.`,
  );
  return true;
}
