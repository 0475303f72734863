// The only code that decides to delete a frame's file while recording. It does no I/O of its own, so that a property
// test can crash it between any two steps. Each function may be run again from the start, whatever it had done.
import { allEnded, type FileFacts, isSameFile, type Part } from '#recording';

const FILES_AT_ONCE = 4;

/** One part's files, here and in the archive. Each change is durable when it resolves. */
export interface Places {
  readonly files: string[];
  /** These two read the whole file. Undefined where there is none. */
  readLocal(path: string): Promise<FileFacts | undefined>;
  readCopy(path: string): Promise<FileFacts | undefined>;
  /** The copy appears whole or not at all. */
  copy(path: string): Promise<void>;
  removeCopy(path: string): Promise<void>;
  removeLocal(paths: string[]): Promise<void>;
  /** Adds a line to files.jsonl. */
  note(state: 'archived' | 'freed' | 'expiring' | 'expired'): Promise<void>;
}

/** Trouble with one file, which a person must settle. It holds up no other part. */
export class FileError extends Error {}

/** Resolves only if the archive has the file. True where it is here too, and has just been found the same. */
export async function secure(
  places: Omit<Places, 'files' | 'removeLocal' | 'note'>,
  path: string,
): Promise<boolean> {
  const local = await places.readLocal(path);
  const found = await places.readCopy(path);
  if (!local) {
    if (found) return false;
    throw new FileError(`${path} is neither here nor in the archive. Put it back`);
  }
  if (found) {
    if (isSameFile(found, local)) return true;
    throw new FileError(
      `${path} differs from its copy in the archive, so both stay. Run framewell verify, and move the wrong one away`,
    );
  }
  await places.copy(path);
  const copied = await places.readCopy(path);
  if (copied && isSameFile(copied, local)) return true;
  await places.removeCopy(path);
  const now = await places.readLocal(path);
  if (now && !isSameFile(now, local))
    throw new FileError(`${path} changed while it was copied. End the program that writes it`);
  throw new Error(`${path} reads back from the archive differently. Check the archive's storage`);
}

/** Returns the files that are both here and in the archive. */
async function secureAll(places: Places): Promise<string[]> {
  const twins: string[] = [];
  let trouble: FileError | undefined;
  const secureOne = async (path: string): Promise<void> => {
    try {
      if (await secure(places, path)) twins.push(path);
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      trouble ??= error;
    }
  };
  for (let at = 0; at < places.files.length; at += FILES_AT_ONCE)
    await allEnded(places.files.slice(at, at + FILES_AT_ONCE).map(secureOne));
  if (trouble) throw trouble;
  return twins;
}

export async function archivePart(places: Places): Promise<void> {
  await secureAll(places);
  await places.note('archived');
}

/** It does not trust the note: days may have passed, in which either file was changed or removed. */
export async function freePart(places: Places): Promise<void> {
  await places.removeLocal(await secureAll(places));
  await places.note('freed');
}

/** Deletes what may be the only copy. The note comes first, so that no reader takes the files for missing. */
export async function expirePart(places: Pick<Places, 'files' | 'removeLocal' | 'note'>): Promise<void> {
  await places.note('expiring');
  await places.removeLocal(places.files);
  await places.note('expired');
}

/** What `--keep` leaves in the output: the newest bytes, or the last seconds. */
export type Keep = { bytes: number } | { seconds: number };

export interface Candidate {
  part: Pick<Part, 'state' | 'bytes' | 'finishedAt'>;
  /** Both its own session and this run have --keep-without-archive. */
  mayExpire: boolean;
  /** The archive is away, or differs, so its copy cannot be checked now. */
  isBlocked: boolean;
}

export interface Choice<C extends Candidate> {
  free: C[];
  expire: C[];
  /** More than `keep` will be left. */
  isOver: boolean;
}

/** Oldest first. What the archive has goes before anything that it lacks. */
export function chooseToDelete<C extends Candidate>(candidates: C[], keep: Keep, now: number): Choice<C> {
  let rest = candidates.toSorted((a, b) => a.part.finishedAt - b.part.finishedAt);
  let bytes = rest.reduce((sum, { part }) => sum + part.bytes, 0);
  const isBeyond = ({ part }: C): boolean =>
    'bytes' in keep ? bytes > keep.bytes : now - part.finishedAt > 1000 * keep.seconds;
  const take = (mayGo: (candidate: C) => boolean): C[] => {
    const taken = new Set<C>();
    for (const candidate of rest) {
      if (!isBeyond(candidate)) break;
      if (!mayGo(candidate)) continue;
      taken.add(candidate);
      bytes -= candidate.part.bytes;
    }
    rest = rest.filter((candidate) => !taken.has(candidate));
    return [...taken];
  };
  // A loop recorder whose files are larger than its limit must not be left with nothing.
  const spared = 'bytes' in keep ? rest.at(-1) : undefined;
  const free = take(({ part, isBlocked }) => part.state === 'archived' && !isBlocked);
  const expire = [
    ...take(({ part, mayExpire }) => mayExpire && part.state !== 'finished'),
    ...take((candidate) => candidate.mayExpire && candidate !== spared),
  ];
  return { free, expire, isOver: rest.some(isBeyond) };
}
