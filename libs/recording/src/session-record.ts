import { z } from 'zod';
import { dropReasonSchema, geometrySchema } from '#frame';
import { imageShapeSchema, recipeSchema } from '#imaging';

export const FORMAT_VERSION = 3;
/** Each version only adds to the one before it, so one schema reads them all. */
export const formatVersionSchema = z.literal(
  [1, 2, FORMAT_VERSION],
  'is from a later release. Upgrade Framewell to read it',
);
export const SESSION_FILE = 'session.json';
export const LEDGER_FILE = 'frames.jsonl';
/** Holds the payloads of frames that could not be encoded. */
export const RAW_FOLDER = 'raw';
/** Holds a copy of each dark and flat reference that the session's steps use. */
export const REFERENCE_FOLDER = 'references';

const MAX_NAME_BYTES = 200;

/** One folder's name, which can never lead out of the sink. */
export const sessionNameSchema = z
  .string()
  .min(1, 'must not be empty')
  .refine((name) => Buffer.byteLength(name) <= MAX_NAME_BYTES, `may have at most ${MAX_NAME_BYTES} bytes`)
  .refine((name) => !name.startsWith('.'), 'must not start with a dot')
  .refine(
    (name) => !/[/\\\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/u.test(name),
    'must not hold a slash, a backslash or a control character',
  );

/** A session's folder within the output: its name, or its group's and then its own. */
export const sessionFolderSchema = z.string().refine((path) => {
  const names = path.split('/');
  return names.length <= 2 && names.every((name) => sessionNameSchema.safeParse(name).success);
}, "must be a session's name, alone or after its group's");

export const SESSION_STATES = ['armed', 'recording', 'draining', 'completed', 'failed'] as const;

export const endedBySchema = z
  .enum(['limit', 'stop', 'source', 'signal', 'failure', 'crash'])
  .describe('Why capture ended. Absent until it has, and in recordings of versions 1 and 2');
export type EndedBy = z.infer<typeof endedBySchema>;

/** A user's own object. z.record would silently drop its key "__proto__". */
export const metadataSchema = z
  .unknown()
  .refine((value) => typeof value === 'object' && value !== null && !Array.isArray(value), {
    error: 'must be an object',
    abort: true,
  })
  .meta({ type: 'object' }) as z.ZodType<Record<string, unknown>>;

const count = z.int().min(0);
const countsSchema = z.object({
  offered: count,
  saved: count,
  pending: count,
  dropped: count,
  spilled: count,
});

export const markSchema = z.object({
  label: z.string(),
  index: count.describe('The latest frame that had arrived by then'),
  at: z.iso.datetime(),
});
export type Mark = z.infer<typeof markSchema>;

export const controlValuesSchema = z.record(z.string(), z.union([z.number(), z.boolean(), z.string()]));

export const controlChangeSchema = z.object({
  index: count.optional().describe('The first frame that arrived after the change. Absent while armed'),
  at: z.iso.datetime(),
  values: controlValuesSchema.describe('As read back from the device'),
});

/** A session as session.json, `record --json` and the REST API show it. */
export const sessionRecordSchema = z.object({
  formatVersion: formatVersionSchema,
  id: z.uuid(),
  name: sessionNameSchema,
  channel: count,
  group: z
    .object({ id: z.uuid(), name: sessionNameSchema })
    .optional()
    .describe('The group that it is part of, in whose folder it lies'),
  ...recipeSchema.shape,
  state: z.enum(SESSION_STATES),
  endedBy: endedBySchema.optional(),
  error: z.string().optional().describe('Why the session failed'),
  doubts: z
    .array(z.string())
    .optional()
    .describe('What a recovery could not know. More frames may have been offered than the counts say'),
  problem: z.string().optional().describe('What holds up saving at present. It clears by itself'),
  frame: geometrySchema.describe('What the source delivers'),
  image: imageShapeSchema.describe('What is saved, after the steps'),
  pixelSize: z
    .object({ x: z.number().positive(), y: z.number().positive() })
    .optional()
    .describe('Of the saved image, in micrometres'),
  counts: countsSchema,
  dropReasons: z.partialRecord(dropReasonSchema, count),
  keptRaw: count.describe('Saved frames that could not be encoded, and lie in raw/'),
  savedBytes: count,
  analysis: z
    .object({ failed: count, skipped: count, firstError: z.string().optional() })
    .optional()
    .describe('Present where saved frames lack values: those with analysisError, and with analysisSkipped'),
  source: z.string(),
  fps: z.number().optional().describe("The source's nominal rate"),
  timestampUnit: z.literal('ns').optional().describe("Present where the unit of the device's clock is known"),
  limits: z.object({ frames: count.optional(), durationSeconds: z.number().optional() }),
  trigger: z
    .object({
      preTriggerFrames: count,
      index: count.optional().describe('The first frame after the trigger'),
      at: z.iso.datetime().optional(),
    })
    .optional(),
  marks: z.array(markSchema).optional().describe('Events that were noted, each at a frame'),
  controls: controlValuesSchema.optional().describe('As they were at the start'),
  controlChanges: z.array(controlChangeSchema).optional(),
  location: z.string().describe("The session's folder, as the acquirer saw it"),
  recordedOn: z
    .object({ host: z.string(), stateDir: z.string() })
    .optional()
    .describe('Where a recovery finds what had not reached the folder'),
  continuedIn: z
    .string()
    .optional()
    .describe('A copy of the folder, into which a recovery saved the pending frames'),
  continues: z.uuid().optional().describe('The id of the interrupted one that this one follows'),
  startedAt: z.iso.datetime(),
  endedAt: z.iso.datetime().optional(),
  recovered: z.boolean().optional().describe('The session was interrupted, and a recovery finished it'),
  timing: z
    .object({
      latencyMs: z
        .object({ p50: z.number(), p99: z.number(), max: z.number() })
        .describe('Capture to receipt'),
      stageMs: z.record(z.string(), z.number()).describe('Mean elapsed time per frame'),
    })
    .optional(),
  notes: z.array(z.string()),
  metadata: metadataSchema,
  software: z.string(),
});
export type SessionRecord = z.infer<typeof sessionRecordSchema>;

export function hasEnded({ state }: Pick<SessionRecord, 'state'>): boolean {
  return state === 'completed' || state === 'failed';
}
