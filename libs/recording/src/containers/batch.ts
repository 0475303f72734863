// A batch in a container is a header and then its chunks. The layout is set out in docs/containers.md.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import {
  analysisOf,
  analysisSchema,
  capturedFrameSchema,
  checksumSchema,
  leadInSchema,
  MAX_BATCH_FRAMES,
  SealedHeader,
} from '#frame';
import { copyBytes } from '#support';
import { roundUpToBlock, wholeBlocks } from '#system';

/** From this size on, padding each chunk to whole blocks wastes 2% on average, and saves a copy. */
const ALIGNED_CHUNK_BYTES = 100 * 1024;
/** Keeps a header within the length that readers accept. The receipt carries the values in any case. */
const MAX_ANALYSIS_BYTES = 2 * 1024 * 1024;
const VALUES_LOST = { analysisSkipped: 'its values were lost in a crash' };

const chunkSchema = z.object({
  frame: capturedFrameSchema,
  size: z.int().min(0),
  checksum: checksumSchema,
  imageChecksum: checksumSchema.optional(),
  leadIn: leadInSchema.optional(),
  ...analysisSchema.shape,
});
/** All that a chunk's ledger line needs, but for its place. */
export type ChunkFacts = z.infer<typeof chunkSchema>;

const bodySchema = z.object({
  session: z.string(),
  aligned: z.boolean(),
  chunks: z.array(chunkSchema).min(1).max(MAX_BATCH_FRAMES),
});
export const batchHeader = new SealedHeader('FWCB', 2, bodySchema);

/** Where each chunk starts within its batch, and the batch's length in whole blocks. */
export function batchLayout(
  { aligned, chunks }: z.infer<typeof bodySchema>,
  headerBytes: number,
): { offsets: number[]; bytes: number } {
  let end = headerBytes;
  const offsets = chunks.map(({ size }) => {
    const offset = aligned ? roundUpToBlock(end) : end;
    end = offset + size;
    return offset;
  });
  return { offsets, bytes: roundUpToBlock(end) };
}

export interface PackedBatch {
  /** To be written one after another. Each is whole blocks. */
  pieces: Uint8Array[];
  offsets: number[];
  bytes: number;
  /** The header has every chunk's size and checksum, so it stands for all the bytes. */
  fingerprint: string;
}

/** The chunks and what `alloc` gives must start on a block boundary, and have room up to the next. */
export function packBatch(
  session: string,
  given: (Omit<ChunkFacts, 'size'> & { bytes: Uint8Array })[],
  alloc: (bytes: number) => Uint8Array,
): PackedBatch {
  const analyses = given.map(analysisOf);
  const fits = Buffer.byteLength(JSON.stringify(analyses)) <= MAX_ANALYSIS_BYTES;
  const chunks = given.map(({ frame, bytes, checksum, imageChecksum, leadIn }, at) => ({
    frame,
    size: bytes.length,
    checksum,
    imageChecksum,
    leadIn,
    ...(fits ? analyses[at] : VALUES_LOST),
  }));
  // Nothing may lie between a video's chunk and its lead-in.
  const aligned = given.every(
    ({ bytes, leadIn }) => !leadIn && bytes.length >= ALIGNED_CHUNK_BYTES && wholeBlocks(bytes),
  );
  const header = batchHeader.write({ session, aligned, chunks });
  const { offsets, bytes } = batchLayout({ session, aligned, chunks }, header.length);
  const start = alloc(aligned ? header.length : offsets.at(-1)! + chunks.at(-1)!.size);
  copyBytes(header, start);
  if (!aligned) given.forEach((chunk, at) => copyBytes(chunk.bytes, start, offsets[at]));
  // Zeros, so that a late writer's padding is the same too.
  const pieces = [start, ...(aligned ? given.map((chunk) => chunk.bytes) : [])].map((piece) =>
    wholeBlocks(piece)!.fill(0, piece.length),
  );
  return {
    pieces,
    offsets,
    bytes,
    fingerprint: createHash('sha256').update(header).digest('base64').slice(0, 22),
  };
}
