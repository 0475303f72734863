import { type CapturedFrame, checksum, formatChecksum, imageBytes } from '#frame';
import { bytesOf, decodeFrame, encodesCapturedBytes, type FormatName, isVideo, type Recipe } from '#imaging';
import { messageOf } from '#support';
import { FileEnds, shapeFault } from './frame-shape.js';
import type { SavedLine } from './ledger-line.js';
import type { SessionRecord } from './session-record.js';

/** Why a whole frame cannot be held against what was captured. */
export const UNCHECKED_REASONS = {
  lossy: 'their format is lossy',
  'version-1': 'steps or unpacking changed their samples, and format version 1 has no checksum of the result',
  'no-checksum': 'a crash took the checksum of their samples',
} as const;
export type UncheckedReason = keyof typeof UNCHECKED_REASONS;

export type Judgement =
  | { is: 'right' }
  /** It decodes to an image of the right shape, and no more can be said. */
  | { is: 'whole'; unchecked: UncheckedReason }
  | { is: 'wrong'; fault: string };

/** As a ledger line has them. */
export interface SampleChecksums {
  pixelChecksum?: string;
  imageChecksum?: string;
}

export function isLossy({ format, quality }: Pick<Recipe, 'format' | 'quality'>): boolean {
  return format === 'jpeg' || isVideo(format) || quality !== undefined;
}

/** A frame that could not be encoded is kept as its payload. */
export function storedFormat(session: SessionRecord, line: { encodeError?: string }): FormatName {
  return line.encodeError === undefined ? session.format : 'bin';
}

/** `samples` are those that were decoded from a frame in `format`, or with `bin` the payload. */
export function judgeSamples(
  session: SessionRecord,
  format: FormatName,
  samples: Uint8Array,
  { pixelChecksum, imageChecksum }: SampleChecksums,
): Judgement {
  const isPayload = format === 'bin';
  if (!isPayload && isLossy(session)) return { is: 'whole', unchecked: 'lossy' };
  const asCaptured = isPayload || encodesCapturedBytes(session.frame, session.steps);
  const expected = (isPayload ? undefined : imageChecksum) ?? (asCaptured ? pixelChecksum : undefined);
  if (expected === undefined) {
    return {
      is: 'whole',
      unchecked: !asCaptured && session.formatVersion === 1 ? 'version-1' : 'no-checksum',
    };
  }
  const found = checksum(isPayload ? samples.subarray(0, imageBytes(session.frame)) : samples);
  if (formatChecksum(found) === expected) return { is: 'right' };
  return { is: 'wrong', fault: 'its samples are not those that were captured' };
}

/** Decodes a frame's file or chunk, and holds it against the checksums. */
export async function judgeStored(
  session: SessionRecord,
  format: FormatName,
  bytes: Uint8Array,
  checksums: SampleChecksums,
): Promise<Judgement> {
  const fault = shapeFault(format, new FileEnds().add(bytes), session);
  if (fault !== undefined) return { is: 'wrong', fault };
  let samples = bytes;
  try {
    if (format !== 'bin') samples = bytesOf((await decodeFrame(format, bytes, session.image)).data);
  } catch (error) {
    return { is: 'wrong', fault: messageOf(error).replace(/\.$/, '') };
  }
  return judgeSamples(session, format, samples, checksums);
}

/** A video's chunk says nothing alone, so it is decoded where it lies. */
export function judgeVideoFrame(
  video: { readImage(line: SavedLine): Promise<unknown> },
  line: SavedLine,
): Promise<Judgement> {
  return video.readImage(line).then(
    () => ({ is: 'whole', unchecked: 'lossy' }),
    (error: unknown) => ({ is: 'wrong', fault: messageOf(error).replace(/\.$/, '') }),
  );
}

/** For a file or chunk that is found without a receipt. `captured` is absent where the journal lost it. */
export async function judgeFrame(
  session: SessionRecord,
  bytes: Uint8Array,
  captured: Pick<CapturedFrame, 'pixelChecksum' | 'payloadChecksum'> | undefined,
  keptRaw = false,
): Promise<Judgement> {
  const format = keptRaw ? 'bin' : session.format;
  const pixelChecksum = captured && formatChecksum(captured.pixelChecksum);
  const judgement = await judgeStored(session, format, bytes, { pixelChecksum });
  const hasOtherTrailer =
    format === 'bin' && judgement.is === 'right' && checksum(bytes) !== captured?.payloadChecksum;
  return hasOtherTrailer ? { is: 'wrong', fault: 'its trailer is not the one that was captured' } : judgement;
}
