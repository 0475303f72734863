import { z } from 'zod';
import { recipeSchema } from '#imaging';
import { metadataSchema, sessionNameSchema } from '#recording';

const MAX_METADATA_BYTES = 16 * 1024;
const MAX_METADATA_DEPTH = 16;

function isShallow(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return depth > 0 && Object.values(value).every((inner) => isShallow(inner, depth - 1));
}

const smallMetadataSchema = metadataSchema
  .refine((value) => isShallow(value, MAX_METADATA_DEPTH), {
    error: `may be nested at most ${MAX_METADATA_DEPTH} deep`,
    abort: true,
  })
  .refine(
    (value) => Buffer.byteLength(JSON.stringify(value)) <= MAX_METADATA_BYTES,
    `may take at most ${MAX_METADATA_BYTES} bytes as JSON`,
  );

export const markRequestSchema = z.strictObject({
  label: z.string().trim().min(1, 'must not be empty').max(200).describe('What happened'),
});
export type MarkRequest = z.infer<typeof markRequestSchema>;

/** What starts a session. It can only choose among what the operator has set up. */
export const sessionRequestSchema = z
  .strictObject({
    channel: z.int().min(0).describe('Defaults to the first channel'),
    name: sessionNameSchema.describe("The session's folder. Defaults to a UTC timestamp"),
    ...recipeSchema.shape,
    fileLengthSeconds: z
      .number()
      .positive()
      .max(1e9)
      .describe("Sets framesPerFile, by the source's nominal rate"),
    frames: z.int().min(1).describe('Ends after this many offered frames, counted from the trigger if armed'),
    durationSeconds: z.number().positive().max(1e9).describe('Ends after this time, likewise'),
    preTriggerFrames: z.int().min(0).describe('Arms the session. A trigger saves this many earlier frames'),
    metadata: smallMetadataSchema.describe('Kept in session.json'),
  })
  .partial();
export type SessionRequest = z.infer<typeof sessionRequestSchema>;
