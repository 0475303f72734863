import { z } from 'zod';
import {
  analysisSchema,
  bigCountSchema,
  dropReasonSchema,
  extrasSchema,
  frameIndexSchema,
  leadInSchema,
  sourceFileSchema,
} from '#frame';
import { fileLayout, type FormatName } from '#imaging';
import { parseJson, type Parsed, readLines } from '#support';
import { RAW_FOLDER } from './session-record.js';

const checksumText = z.string().regex(/^crc32:[\da-f]{8}$/);
const everyLine = {
  index: frameIndexSchema,
  /** Marks the first frame after the trigger. */
  trigger: z.literal(true).optional(),
  spilled: z.literal(true).optional(),
};

const savedLineSchema = z.object({
  ...everyLine,
  status: z.literal('saved'),
  file: z.string(),
  size: z.int().min(0),
  fileChecksum: checksumText,
  // These four are absent only where a power cut took the journal's entry but left the file.
  pixelChecksum: checksumText.optional(),
  hostTime: z.iso.datetime().optional(),
  deviceFrameId: bigCountSchema.optional(),
  deviceTimestamp: bigCountSchema.optional(),
  // Version 2 has these.
  monotonicNs: bigCountSchema.optional(),
  /** Covers the samples that were encoded, where steps or unpacking make them differ from those captured. */
  imageChecksum: checksumText.optional(),
  sourceFile: sourceFileSchema.optional(),
  extras: extrasSchema.optional(),
  /** Where the frame's chunk starts, if `file` is a container. `size` and `fileChecksum` are then the chunk's. */
  offset: z.int().min(0).optional(),
  encodeError: z.string().optional(),
  // Version 3 has these.
  ...analysisSchema.shape,
  leadIn: leadInSchema.extend({ checksum: checksumText }).optional(),
});

const droppedLineSchema = z.object({
  ...everyLine,
  status: z.literal('dropped'),
  reason: dropReasonSchema,
  detail: z.string().optional(),
});

export const ledgerLineSchema = z.discriminatedUnion('status', [savedLineSchema, droppedLineSchema]);
export type LedgerLine = z.infer<typeof ledgerLineSchema>;
export type SavedLine = z.infer<typeof savedLineSchema>;

/** Where a frame's file lies within its session. */
export function framePath(format: FormatName, index: number, keptRaw = false): string {
  if (keptRaw) return `${RAW_FOLDER}/${fileLayout('bin').fileName(index)}`;
  const layout = fileLayout(format);
  return `${layout.folder}/${layout.fileName(index)}`;
}

/** The reverse of `framePath`; undefined for any other path. */
export function frameAt(format: FormatName, path: string): { index: number; keptRaw: boolean } | undefined {
  const keptRaw = path.startsWith(`${RAW_FOLDER}/`);
  const index = fileLayout(keptRaw ? 'bin' : format).indexOf(path.slice(path.lastIndexOf('/') + 1));
  return index !== undefined && framePath(format, index, keptRaw) === path ? { index, keptRaw } : undefined;
}

/** Each line or what is wrong with it, and the offset just after it. */
export async function* readLedger(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Parsed<LedgerLine> & { end: number }> {
  for await (const { text, end, whole } of readLines(chunks)) {
    yield whole ? { ...parseJson(text, ledgerLineSchema), end } : { fault: 'the line is cut short', end };
  }
}
