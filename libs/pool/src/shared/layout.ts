// The file that holds a shared pool: a label, a tag and a record for each buffer, and the buffers.
// docs/faults.md sets the layout out.
import { join } from 'node:path';
import { z } from 'zod';
import { capturedFrameSchema, SealedHeader } from '#frame';
import { HUGE_PAGE_BYTES, roundUpToBlock, sharedMemoryFolder } from '#system';

export const MAX_BUFFERS = 65_536;
export const TAGS_AT = 64 * 1024;
export const TAG_BYTES = 4;
export const RECORDS_AT = TAGS_AT + MAX_BUFFERS * TAG_BYTES;
export const BUFFERS_AT = 17 * HUGE_PAGE_BYTES;
const [MIN_RECORD_BYTES, MAX_RECORD_BYTES] = [512, 8192];
export const POOL_FILE = /^framewell-[\da-f-]{36}\.pool$/;

const labelSchema = z.object({
  /** Where the session records to, for a person who finds the file. */
  location: z.string(),
  payloadBytes: z.int().min(1),
  capacity: z.int().min(1).max(MAX_BUFFERS),
});
export type PoolLabel = z.infer<typeof labelSchema>;

export const poolLabel = new SealedHeader('FWPL', 2, labelSchema);
export const frameRecord = new SealedHeader('FWPF', 2, capturedFrameSchema);

export const poolPath = (sessionId: string, folder = sharedMemoryFolder()): string =>
  join(folder, `framewell-${sessionId}.pool`);

export const bufferOffset = (id: number, payloadBytes: number): number =>
  BUFFERS_AT + id * roundUpToBlock(payloadBytes);

export const recordBytes = (capacity: number): number =>
  Math.min(MAX_RECORD_BYTES, MIN_RECORD_BYTES * Math.floor(MAX_BUFFERS / capacity));

/** A buffer bears this tag from when it holds the frame until just before it is lent again. 0 is no frame. */
export const tagOf = (index: number): number => 1 + (index % 0x7fffffff);
