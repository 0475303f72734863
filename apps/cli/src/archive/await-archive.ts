import { sep } from 'node:path';
import type { Acquirer } from '#acquirer';
import { FILES_FILE, type GroupRecord, hasEnded, type SessionRecord } from '#recording';
import type { Interruptions } from '../terminal/interruptions.js';
import { recoverCommandFor } from '../terminal/reports.js';
import type { Screen } from '../terminal/screen.js';

type Take = SessionRecord | GroupRecord;

/** A group's sessions lie in its folder. */
const isOf =
  ({ location }: Take) =>
  (folder: string): boolean =>
    (folder + sep).startsWith(location + sep);

function signalAt(interruption: Promise<unknown>): AbortSignal {
  const interrupted = new AbortController();
  void interruption.then(() => interrupted.abort());
  return interrupted.signal;
}

/** For `record`, once its take has finished. The next interruption ends the wait. */
export async function awaitArchive(
  archiver: Acquirer['archiver'],
  take: Take,
  { archive, stateDir }: { archive?: string; stateDir: string },
  screen: Screen,
  { count, first, second }: Interruptions,
): Promise<{ isWhole: boolean; words: string[] }> {
  // The recovery that it needs also archives the rest.
  if (!hasEnded(take)) return { isWhole: false, words: [] };
  const left = await archiver.finish(isOf(take), signalAt(count === 0 ? first : second), (bytes) =>
    screen.progress(`Archiving: ${bytes} left. Ctrl-C leaves that for later.`),
  );
  screen.endProgress();
  if (archive === undefined) return { isWhole: true, words: [] };
  const sessions = 'sessions' in take ? take.sessions : [take];
  if (left.length === 0 && !sessions.every((session) => archiver.hasSettled(session)))
    left.push(`The archive may not have all of it: its folder or its ${FILES_FILE} was moved or deleted.`);
  if (left.length > 0)
    return { isWhole: false, words: [...left, `To go on, run: ${recoverCommandFor(stateDir)}`] };
  const what = sessions.some((session) => archiver.hasExpiredFiles(session))
    ? 'Some of its files have expired, and may be nowhere (--keep-without-archive). The rest'
    : 'It';
  return { isWhole: true, words: [`${what} is copied to ${archive}, and was read back.`] };
}

/** For `recover`. Returns a sentence for each session that its archive still lacks. */
export async function finishArchiving(
  where: { stateDir: string; dir?: string },
  { log }: Screen,
  { count, first }: Interruptions,
): Promise<string[]> {
  if (count > 0) return [];
  return (await import('#acquirer')).finishArchives(where, log, signalAt(first));
}

/** For the package's API. */
export async function closeWhenArchived<T extends Take>(
  finished: Promise<T>,
  pipeline: Acquirer,
): Promise<T> {
  const { archiver } = pipeline;
  try {
    const take = await finished;
    if (hasEnded(take)) for (const words of await archiver.finish(isOf(take))) archiver.log.warn(words);
    return take;
  } finally {
    await pipeline.close();
  }
}
