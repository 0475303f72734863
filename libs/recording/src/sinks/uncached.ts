// Whole files, past the page cache. That saves CPU, and what is read back comes from the storage itself.
import { constants } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { randomToken } from '#support';
import {
  allocateAligned,
  followGroup,
  openDirect,
  renamePatiently,
  syncFolder,
  TEMPORARY_PREFIX,
  wholeBlocks,
  withFile,
  writeFully,
} from '#system';
import type { Pace } from './sink.js';

const PIECE_BYTES = 2 * 1024 * 1024;
const CREATE = constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL;
/** As many as files were ever read at once. */
const freeBuffers: Uint8Array[] = [];

/** Each piece is overwritten by the next. */
export async function* readUncached(path: string): AsyncGenerator<Uint8Array> {
  const file = await openDirect(path, constants.O_RDONLY);
  const buffer = freeBuffers.pop() ?? allocateAligned(PIECE_BYTES);
  try {
    const { size } = await file.stat();
    for (let at = 0; at < size;) {
      const { bytesRead } = await file.read(buffer, 0, PIECE_BYTES, at);
      if (bytesRead === 0) throw new Error(`${path} shrank while it was being read`);
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    freeBuffers.push(buffer);
    await file.close();
  }
}

/** After any crash `target` is either as it was or a whole copy. The temporary file lies in `via`. */
export async function copyUncached(source: string, target: string, via: string, pace?: Pace): Promise<void> {
  const temporary = join(via, TEMPORARY_PREFIX + randomToken());
  try {
    await withFile(openDirect(temporary, CREATE), async (file) => {
      await followGroup(temporary);
      let size = 0;
      for await (const piece of readUncached(source)) {
        await pace?.();
        await writeFully(file, [wholeBlocks(piece) ?? piece], size);
        size += piece.length;
      }
      await file.truncate(size);
      await file.datasync();
    });
    await renamePatiently(temporary, target);
  } catch (error) {
    // The first failure is the one to report.
    await Promise.allSettled([rm(temporary, { force: true })]);
    throw error;
  }
  await syncFolder(dirname(target));
}
