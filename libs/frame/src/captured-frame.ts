import { z } from 'zod';

/** The most frames that travel as one batch: one job, one spill record, one receipt. */
export const MAX_BATCH_FRAMES = 128;

export const frameIndexSchema = z.int().min(0);
export const checksumSchema = z.uint32();
/** 64-bit values travel as strings, because JSON numbers lose their last digits. */
export const bigCountSchema = z.string().regex(/^-?\d{1,20}$/);

/** In a video, the bytes just before a frame's chunk that it is coded from, back to a key frame. */
export const leadInSchema = z.object({ size: z.int().min(1), checksum: checksumSchema });
export type LeadIn = z.infer<typeof leadInSchema>;

const MAX_EXTRAS = 16;
/** What a device says about one frame, such as its exposure. Bounded, since it travels with every frame. */
export const extrasSchema = z
  .record(z.string().min(1).max(64), z.union([z.number(), z.boolean(), z.string().max(128)]))
  .refine((extras) => Object.keys(extras).length <= MAX_EXTRAS, `may hold at most ${MAX_EXTRAS} values`);
export type Extras = z.infer<typeof extrasSchema>;
export const sourceFileSchema = z.string().max(1024);

/** What is known of a frame from the moment it is captured. */
export const capturedFrameSchema = z.object({
  index: frameIndexSchema,
  /** Milliseconds since 1970 on the acquirer's clock. */
  hostTime: z.number(),
  /** The acquirer's monotonic clock at the frame's arrival. Version 1 did not store it. */
  monotonicNs: bigCountSchema.optional(),
  deviceFrameId: bigCountSchema,
  deviceTimestamp: bigCountSchema,
  /** Covers the image's rows as delivered. */
  pixelChecksum: checksumSchema,
  /** Covers the image and any trailer. */
  payloadChecksum: checksumSchema,
  sourceFile: sourceFileSchema.optional(),
  extras: extrasSchema.optional(),
});
export type CapturedFrame = z.infer<typeof capturedFrameSchema>;

export const DROP_REASONS = {
  'device-lost': 'the device overwrote or never delivered them',
  incomplete: 'the device delivered them incomplete',
  unreadable: 'the source could not read them',
  'pool-full': 'the pool was full and the spill could take no more',
  damaged: 'the only copy failed its checksum',
  'lost-in-crash': 'they were only in memory when the acquirer died',
} as const;
export type DropReason = keyof typeof DROP_REASONS;
export const dropReasonSchema = z.enum(Object.keys(DROP_REASONS) as DropReason[]);

/** Consecutive frames that were dropped for one reason. */
export const dropRunSchema = z.object({
  first: frameIndexSchema,
  count: z.int().min(1),
  reason: dropReasonSchema,
  detail: z.string().optional(),
});
export type DropRun = z.infer<typeof dropRunSchema>;
