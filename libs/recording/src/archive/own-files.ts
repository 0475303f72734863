// Which files Framewell made. It deletes and replaces no others.
import { posix } from 'node:path';
import { containerOf, fileLayout, referencesIn } from '#imaging';
import { containerPath, framesPerContainer } from '../container-index.js';
import { frameAt } from '../ledger-line.js';
import { sidecarsOf } from '../session-file.js';
import { LEDGER_FILE, REFERENCE_FOLDER, SESSION_FILE, type SessionRecord } from '../session-record.js';

/** A container, or in the other formats a frame's file: what the parts in files.jsonl consist of. */
export function isPartFile(session: SessionRecord, path: string): boolean {
  if (!containerOf(session.format)) return frameAt(session.format, path) !== undefined;
  const number = fileLayout(session.format).indexOf(posix.basename(path)) ?? 0;
  // A shard's name has its number, and another file's its first index.
  return [number, number * framesPerContainer(session)].some(
    (index) => containerPath(session, index) === path,
  );
}

/** session.json is the last, since it vouches for the others. */
export function describingFiles(session: SessionRecord): string[] {
  return [
    ...sidecarsOf(session).map(({ path }) => path),
    ...referencesIn(session).map((name) => `${REFERENCE_FOLDER}/${name}`),
    LEDGER_FILE,
    SESSION_FILE,
  ];
}
