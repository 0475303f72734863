import { statfs } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import type { Output } from '#recording';
import type { Pipeline } from './status-schema.js';

/** Undefined for object storage. */
export function folderOf({ root }: Output): string | undefined {
  return isAbsolute(root) ? root : undefined;
}

export async function measureDisk(output: Output): Promise<Pipeline['disk']> {
  const folder = folderOf(output);
  if (folder === undefined) return undefined;
  const { bavail, bfree, blocks, bsize } = await statfs(folder);
  // As df does, this leaves out the blocks that only root may use.
  return { freeBytes: bavail * bsize, totalBytes: (blocks - bfree + bavail) * bsize };
}
