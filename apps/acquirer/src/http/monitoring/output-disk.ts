import { statfs } from 'node:fs/promises';
import { folderOf, type Output } from '#recording';
import type { Pipeline } from './status-schema.js';

export async function measureDisk(output: Output): Promise<Pipeline['disk']> {
  const folder = folderOf(output);
  if (folder === undefined) return undefined;
  const { bavail, bfree, blocks, bsize } = await statfs(folder);
  // As df does, this leaves out the blocks that only root may use.
  return { freeBytes: bavail * bsize, totalBytes: (blocks - bfree + bavail) * bsize };
}
