// The first touch of a page is dear: in a virtual machine, a fresh 1080p buffer can take longer to fault in
// than a frame lasts. Both calls are advice. Where the kernel refuses it, pages come on first touch as usual.
import { callOnThread, libc } from './libc.js';

const MADVISE = 'int madvise(void*, size_t, int)';
const MADV_HUGEPAGE = 14;
const MADV_POPULATE_WRITE = 23;
const HUGE_PAGE_BYTES = 2 * 1024 * 1024;

const isWorthIt = (memory: Uint8Array): boolean =>
  process.platform === 'linux' && memory.length >= HUGE_PAGE_BYTES;

/** `memory` must start on a page boundary. */
export function preferHugePages(memory: Uint8Array): void {
  if (isWorthIt(memory)) libc(MADVISE)(memory, memory.length, MADV_HUGEPAGE);
}

/** Faults the pages in on another thread, changing no byte. The memory may be used meanwhile. */
export async function makeResident(memory: Uint8Array): Promise<void> {
  if (!isWorthIt(memory)) return;
  // In pieces, because each call holds up every thread that wants to map memory.
  for (let at = 0; at < memory.length; at += HUGE_PAGE_BYTES) {
    const piece = memory.subarray(at, at + HUGE_PAGE_BYTES);
    await callOnThread(MADVISE, piece, piece.length, MADV_POPULATE_WRITE);
  }
}
