import { z } from 'zod';
import { storedNumberSchema, storedValueSchema, valueNameSchema } from '#frame';
import { waitQuerySchema, wholeNumber } from '../sessions/schemas.js';

/** docs/values.md states each. */
export const VALUE_LIMITS = {
  usualFrames: 1000,
  frames: 10_000,
  points: 10_000,
  numbersPerAnswer: 200_000,
  readers: 64,
} as const;

const splitAtCommas = (texts: string | string[]): string[] => [
  ...new Set([texts].flat().flatMap((text) => text.split(','))),
];

export const valuesQuerySchema = z
  .strictObject({
    names: z
      .union([z.string(), z.array(z.string())])
      .transform(splitAtCommas)
      .pipe(z.array(valueNameSchema))
      .optional()
      .describe('With commas between them. The default is all'),
    from: wholeNumber.default(0).describe('The index of the first frame'),
    limit: wholeNumber
      .optional()
      .describe(`How many frames. The default is ${VALUE_LIMITS.usualFrames}, and for a plot all`),
    wait: waitQuerySchema.shape.wait.describe(
      'Answers once the frame `from` is in the ledger or the session has ended, or after this many seconds',
    ),
    points: wholeNumber
      .min(1)
      .max(VALUE_LIMITS.points)
      .optional()
      .describe('Makes a plot: the least and the greatest number of at most this many stretches of frames'),
  })
  .refine(({ limit = 0, points }) => points !== undefined || limit <= VALUE_LIMITS.frames, {
    path: ['limit'],
    message: `may be at most ${VALUE_LIMITS.frames} without points`,
  });
export type ValuesQuery = z.infer<typeof valuesQuerySchema>;

const extremesSchema = z.record(z.string(), z.array(storedNumberSchema.nullable())).optional();

export const valuesPageSchema = z.object({
  names: z
    .array(z.object({ name: z.string(), length: z.int().optional().describe('Of its longest list') }))
    .describe('All that the session has had so far'),
  total: z.int().describe('The frames that the ledger has so far'),
  ended: z.boolean().describe('The ledger grows no more'),
  next: z.int().describe('The frame after those of this answer'),
  index: z.array(z.int()).describe('Each frame, or the first of each stretch'),
  values: z
    .record(z.string(), z.array(storedValueSchema.nullable()))
    .optional()
    .describe('By name, one for each frame. A plot has none'),
  lacking: z
    .array(z.object({ index: z.int(), reason: z.string() }))
    .optional()
    .describe('The frames that lack some values or all. A plot has none'),
  stretch: z.int().optional().describe("The frames in each of a plot's stretches"),
  min: extremesSchema.describe("By name, the least number of each of a plot's stretches"),
  max: extremesSchema.describe('Likewise the greatest'),
});
export type ValuesPage = z.infer<typeof valuesPageSchema>;

export const groupValuesSchema = z.object({
  sessions: z.array(valuesPageSchema.extend({ id: z.string(), name: z.string() })),
});
export type GroupValues = z.infer<typeof groupValuesSchema>;
