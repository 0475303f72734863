import { closeSync, constants as fsConstants, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';

const LOCK_EXCLUSIVE = 2;
const LOCK_WITHOUT_WAITING = 4;

let flock: ((descriptor: number) => number) | undefined;

/** Node.js has no flock. Returns 0, or the error number. */
function loadFlock(): (descriptor: number) => number {
  const koffi = createRequire(import.meta.url)('koffi') as typeof import('koffi');
  const call = koffi.load(null).func('int flock(int, int)') as (descriptor: number, how: number) => number;
  return (descriptor) => (call(descriptor, LOCK_EXCLUSIVE | LOCK_WITHOUT_WAITING) === 0 ? 0 : koffi.errno());
}

/**
 * Locks an existing file and returns the way to unlock it, or undefined if another holds it.
 * The kernel holds the lock, so a frozen owner keeps it and a dead one does not.
 */
export function tryLock(path: string): (() => void) | undefined {
  flock ??= loadFlock();
  const descriptor = openSync(path, fsConstants.O_RDWR);
  const errno = flock(descriptor);
  if (errno === 0) return () => closeSync(descriptor);
  closeSync(descriptor);
  if (errno === constants.errno.EWOULDBLOCK) return undefined;
  throw new Error(`Cannot lock ${path} (error ${errno}). Use a file system that has locks.`);
}
