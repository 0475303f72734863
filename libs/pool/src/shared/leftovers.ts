import type { Stats } from 'node:fs';
import { lstat, open, readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { formatBytes, messageOf, plural, unlessMissing } from '#support';
import { CAN_SHARE_MEMORY, givePagesBack, sharedMemoryFolder, tryLock, withFile } from '#system';
import { POOL_FILE, RECORDS_AT } from './layout.js';
import { PoolReader } from './pool-reader.js';

const STAT_BLOCK_BYTES = 512;
/** It holds only copies, and its owner keeps it locked. */
const RING_FILE = /^framewell-[\da-f]{16}$/;
const EMPTY_POOL_MS = 7 * 86_400_000;

/** A recovery learns from an empty pool that nothing was lost with it, so it stays for a while, but not its memory. */
async function emptyOut(path: string, { size, blocks, mtimeMs }: Stats): Promise<undefined> {
  if (Date.now() - mtimeMs > EMPTY_POOL_MS) await rm(path, { force: true });
  else if (size > RECORDS_AT && blocks * STAT_BLOCK_BYTES > RECORDS_AT)
    await withFile(open(path, 'r+'), ({ fd }) => Promise.resolve(givePagesBack(fd, RECORDS_AT, size)));
}

async function review(path: string): Promise<string | undefined> {
  const stats = await lstat(path);
  const unlock = stats.isFile() && stats.uid === process.getuid?.() ? tryLock(path) : undefined;
  if (!unlock) return undefined;
  unlock();
  if (RING_FILE.test(basename(path))) return rm(path, { force: true }).then(() => undefined);
  const pool = new PoolReader(path);
  try {
    const { length } = pool.frames();
    if (length === 0) return await emptyOut(path, stats);
    return (
      `${formatBytes(stats.blocks * STAT_BLOCK_BYTES)} of memory hold ${plural(length, 'frame')} of the interrupted session ` +
      `${pool.label.location}. Save them with framewell recover and that folder, or give them up by deleting ${path}.`
    );
  } finally {
    pool.close();
  }
}

/** A warning for each of this user's pools whose acquirer is gone. The memory of empty ones, and of rings, is freed. */
export async function reviewLeftoverPools(): Promise<string[]> {
  if (!CAN_SHARE_MEMORY) return [];
  const folder = sharedMemoryFolder();
  const names = ((await unlessMissing(readdir(folder))) ?? []).filter(
    (name) => POOL_FILE.test(name) || RING_FILE.test(name),
  );
  const warnings = await Promise.all(
    names.map((name) =>
      unlessMissing(review(join(folder, name))).catch(
        (error: unknown) => `${join(folder, name)} takes memory, and cannot be read: ${messageOf(error)}`,
      ),
    ),
  );
  return warnings.filter((warning) => warning !== undefined);
}
