import { z } from 'zod';
import { frameIndexesSchema, groupRecordSchema } from '#recording';
import { LIMITS } from '../limits.js';
import { missingShape } from '../takes/whereabouts.js';
import { sessionPageSchema, sessionQuerySchema, wholeNumber } from '../sessions/schemas.js';

export const groupParamsSchema = z.object({ id: z.string().describe("The group's id") });
export type GroupParams = z.infer<typeof groupParamsSchema>;

export const groupQuerySchema = sessionQuerySchema.omit({ channel: true });
export type GroupQuery = z.infer<typeof groupQuerySchema>;

export const listedGroupSchema = groupRecordSchema.extend(missingShape);

export const groupPageSchema = sessionPageSchema
  .omit({ sessions: true })
  .extend({ groups: z.array(listedGroupSchema).describe('Newest first') });
export type GroupPage = z.infer<typeof groupPageSchema>;

export const syncQuerySchema = z.strictObject({
  from: wholeNumber.default(0).describe('The first row'),
  limit: wholeNumber.min(1).max(LIMITS.ledgerLinesPerPage).default(100),
});
export type SyncQuery = z.infer<typeof syncQuerySchema>;

export const syncPageSchema = z.object({
  rows: z.array(
    z.object({
      row: z.int(),
      time: z.number().describe('Seconds since the first row'),
      indexes: frameIndexesSchema,
    }),
  ),
  total: z.int().describe('The rows that sync.csv has'),
});
export type SyncPage = z.infer<typeof syncPageSchema>;
