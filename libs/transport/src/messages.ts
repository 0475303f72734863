import { z } from 'zod';
import {
  analysisSchema,
  capturedFrameSchema,
  checksumSchema,
  frameIndexSchema,
  geometrySchema,
  leadInSchema,
  MAX_BATCH_FRAMES,
} from '#frame';
import { containerOf, imageShapeSchema, isVideo, mayMeasure, recipeSchema } from '#imaging';
import { MAX_BUFFERS } from '#pool';
import { sessionFolderSchema } from '#recording';
import { BLOCK_BYTES } from '#system';

/** Raise it with any change to a job that an older processor would misread. */
export const PROTOCOL = 3;
export const MAX_MESSAGE_CHARACTERS = 500;

const tokenSchema = z.string().regex(/^[\da-f]{16}$/);
const messageSchema = z.string().max(MAX_MESSAGE_CHARACTERS);
/** Names one attempt to deliver one batch. It is also the job's id. */
const ticketSchema = z.string().regex(/^[\da-f]{16}-\d{1,15}-\d{1,15}$/);

export function makeTicket(lease: string, firstIndex: number, attempt: number): string {
  return `${lease}-${firstIndex}-${attempt}`;
}

export function readTicket(ticket: string): { lease: string; firstIndex: number } {
  const [lease = '', firstIndex] = ticket.split('-');
  return { lease, firstIndex: Number(firstIndex) };
}

/** The part of a job that never changes, so that a processor of any age can answer it. */
export const envelopeSchema = z.object({ protocol: z.int(), replyTo: tokenSchema, ticket: ticketSchema });
export type Envelope = z.infer<typeof envelopeSchema>;

const pixelsSchema = z.discriminatedUnion('store', [
  z.object({ store: z.literal('redis') }),
  z.object({ store: z.literal('shm'), ring: tokenSchema, offset: z.int().min(0) }),
  /** The session's shared pool, with a buffer for each frame. */
  z.object({
    store: z.literal('pool'),
    buffers: z.array(z.int().min(0).lt(MAX_BUFFERS)).max(MAX_BATCH_FRAMES),
  }),
]);
/** Where a job's pixels wait. */
export type PixelsAt = z.infer<typeof pixelsSchema>;

export const jobSchema = envelopeSchema.extend({
  session: z.object({ id: z.uuid(), name: sessionFolderSchema }),
  geometry: geometrySchema,
  recipe: recipeSchema,
  frames: z.array(capturedFrameSchema).min(1).max(MAX_BATCH_FRAMES),
  place: pixelsSchema,
  /** After repeated failures: save the payload as it is, where encoding fails or without trying. */
  keepRaw: z.enum(['on-error', 'always']).optional(),
  /** How long a frame's steps may take. */
  patienceMs: z.number().positive().optional(),
  /** The channel's id, for the steps. */
  channel: z.int().min(0).optional(),
  /** What the session saves. A processor whose steps make something else is unfit. */
  image: imageShapeSchema.optional(),
  /** Leave out the steps that only measure. The text becomes each frame's `analysisSkipped`. */
  skipAnalysis: messageSchema.optional(),
  /** Only run the steps: nothing is encoded, and no sink is opened. The receipt's files have a size of 0. */
  measureOnly: z.literal(true).optional(),
});
export type FrameJob = z.infer<typeof jobSchema>;

/** The oldest protocol that can do the job, so that a fleet can be upgraded a machine at a time. */
export function protocolFor({
  session,
  recipe,
  place,
  measureOnly,
}: Pick<FrameJob, 'session' | 'recipe' | 'place' | 'measureOnly'>): number {
  // An older processor would call a custom step without its frame, and pass over its `measure`.
  if (measureOnly || mayMeasure(recipe.steps)) return 3;
  if (isVideo(recipe.format)) return 3;
  const isInGroup = session.name.includes('/');
  return isInGroup || containerOf(recipe.format) || place.store === 'pool' ? 2 : 1;
}

const savedFileSchema = z.object({
  index: frameIndexSchema,
  size: z.int().min(0),
  checksum: checksumSchema,
  /** Present where the frame is a chunk in a container. */
  offset: z.int().min(0).optional(),
  /** Of the samples that were encoded, where they are not the captured bytes. */
  imageChecksum: checksumSchema.optional(),
  leadIn: leadInSchema.optional(),
  /** Another file had the frame's name, and was set aside. */
  displaced: z.boolean().optional(),
  /** Present where the frame was kept raw. */
  encodeError: messageSchema.optional(),
  ...analysisSchema.shape,
});
export type SavedFile = z.infer<typeof savedFileSchema>;

export const PROCESSOR_STAGES = ['fetch', 'check', 'encode', 'save'] as const;
export type ProcessorStage = (typeof PROCESSOR_STAGES)[number];

const savedSchema = z.object({
  outcome: z.literal('saved'),
  files: z.array(savedFileSchema).max(MAX_BATCH_FRAMES),
  stageMs: z.record(z.enum(PROCESSOR_STAGES), z.number().min(0)),
  /** The job's share of its processor's time: jobs that overlap split the time between them. */
  busyMs: z.number().min(0),
});

const failedSchema = z.object({
  /**
   * missing: the pixels were gone. damaged: they failed their checksum. unfit: this processor cannot serve
   * the session. stale: the session has ended, or a recovery has taken it over. hung: a step did not return.
   */
  outcome: z.enum(['missing', 'damaged', 'encode-failed', 'hung', 'sink-failed', 'unfit', 'stale']),
  message: messageSchema,
  /** Whether it is unfit because it cannot reach the shared pool, so that a copy would help. */
  atPool: z.boolean().optional(),
  /** Protocol 2 has only this word, which says that a copy would not help. */
  atSink: z.boolean().optional(),
});
export type Failure = z.infer<typeof failedSchema>;

const resultSchema = z.discriminatedUnion('outcome', [savedSchema, failedSchema]);
export type JobResult = z.infer<typeof resultSchema>;

const receiptSchema = z.object({
  ticket: ticketSchema,
  processor: messageSchema,
  result: resultSchema,
});
export type Receipt = z.infer<typeof receiptSchema>;

/** A processor's request for a place in each container that its batch reaches into. */
const placeRequestSchema = z.object({
  ticket: ticketSchema,
  replyTo: tokenSchema,
  asks: z
    .array(
      z.object({
        index: frameIndexSchema,
        bytes: z.int().min(1).multipleOf(BLOCK_BYTES),
        fingerprint: z.string().max(64),
      }),
    )
    .min(1)
    .max(MAX_BATCH_FRAMES),
});
export type PlaceRequest = z.infer<typeof placeRequestSchema>;

export const grantSchema = z.union([
  z.object({ ticket: ticketSchema, offsets: z.array(z.int().min(0)) }),
  z.object({ ticket: ticketSchema, refusal: failedSchema }),
]);
export type Grant = z.infer<typeof grantSchema>;

/** A job whose steps measure sends this twice in each `patienceMs`. It is slow, and has not stalled. */
export const signOfLifeSchema = z.object({ ticket: ticketSchema, working: z.literal(true) });
export type SignOfLife = z.infer<typeof signOfLifeSchema>;

export const toAcquirerSchema = z.union([receiptSchema, placeRequestSchema, signOfLifeSchema]);
export type ToAcquirer = z.infer<typeof toAcquirerSchema>;

export const presenceSchema = z.object({
  id: tokenSchema,
  host: messageSchema,
  pid: z.int(),
  version: messageSchema,
  threads: z.int().min(1).max(1024),
  /** How many jobs it works on at once. */
  lanes: z.int().min(1).max(65_536),
  framesSaved: z.int().min(0),
  framesPerSecond: z.number().min(0),
  /** Why it turned the last job away. */
  unfit: messageSchema.optional(),
});
export type Presence = z.infer<typeof presenceSchema>;
