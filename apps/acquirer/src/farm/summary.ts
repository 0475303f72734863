import { z } from 'zod';
import { pipelineSchema, verdictSchema } from '../health/overview-schema.js';

/** What an acquirer tells the others of itself. Later releases may only add optional fields. */
export const summarySchema = z.object({
  id: z.string().describe('New at each start'),
  host: z.string(),
  pid: z.int(),
  version: z.string(),
  url: z
    .url({ protocol: /^https?$/ })
    .optional()
    .catch(undefined)
    .describe('Of its console. Absent for `record`, and for a server on loopback'),
  output: z.string(),
  verdict: verdictSchema,
  alerts: z.int().describe('How many stand'),
  sessions: z.int().describe('How many are active'),
  ...pipelineSchema.pick({
    backlog: true,
    spill: true,
    offeredPerSecond: true,
    savedPerSecond: true,
    secondsUntilFull: true,
  }).shape,
  processorsNeeded: z.int().optional(),
});
export type Summary = z.infer<typeof summarySchema>;

export const acquirerListSchema = z.object({
  acquirers: z.array(
    summarySchema.extend({ self: z.boolean().describe('The one that answers, which comes first') }),
  ),
});
export type AcquirerList = z.infer<typeof acquirerListSchema>;
