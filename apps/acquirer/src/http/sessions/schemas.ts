import { z } from 'zod';
import { ledgerLineSchema, SESSION_STATES, sessionRecordSchema } from '#recording';
import { LIMITS } from '../limits.js';
import { missingShape } from '../takes/whereabouts.js';

/** A number in a path or a query, where all is text. */
export const wholeNumber = z.coerce.number('must be a whole number').int().min(0);

export const sessionParamsSchema = z.object({ id: z.string().describe("The session's id") });
export type SessionParams = z.infer<typeof sessionParamsSchema>;

export const frameParamsSchema = sessionParamsSchema.extend({ index: wholeNumber });
export type FrameParams = z.infer<typeof frameParamsSchema>;

export const waitQuerySchema = z.strictObject({
  wait: z.coerce
    .number('must be a number of seconds')
    .min(0)
    .max(LIMITS.waitSeconds)
    .default(0)
    .describe('Answers when it has ended, or after this many seconds'),
});
export type WaitQuery = z.infer<typeof waitQuerySchema>;

export const sessionQuerySchema = z.strictObject({
  offset: wholeNumber.default(0),
  limit: wholeNumber.min(1).max(LIMITS.sessionsPerPage).default(50),
  channel: wholeNumber.optional(),
  state: z.enum(SESSION_STATES).optional(),
});
export type SessionQuery = z.infer<typeof sessionQuerySchema>;

export const listedSessionSchema = sessionRecordSchema.extend(missingShape);

export const sessionPageSchema = z.object({
  sessions: z.array(listedSessionSchema).describe('Newest first'),
  total: z.int(),
  offset: z.int(),
  limit: z.int(),
});
export type SessionPage = z.infer<typeof sessionPageSchema>;

export const ledgerQuerySchema = z.strictObject({
  from: wholeNumber.default(0).describe('The index of the first frame'),
  limit: wholeNumber.min(1).max(LIMITS.ledgerLinesPerPage).default(100),
});
export type LedgerQuery = z.infer<typeof ledgerQuerySchema>;

export const ledgerPageSchema = z.object({
  frames: z.array(ledgerLineSchema),
  total: z.int().describe('The lines that the ledger has so far'),
});
export type LedgerPage = z.infer<typeof ledgerPageSchema>;
