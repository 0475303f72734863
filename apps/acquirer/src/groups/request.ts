import { z } from 'zod';
import { SYNC_MODES } from '#alignment';
import { sessionRequestSchema } from '../session/request.js';

/** What starts a group. The rest of it applies to each session. */
export const groupRequestSchema = sessionRequestSchema.omit({ channel: true }).extend({
  channels: z
    .array(z.int().min(0))
    .min(1, 'must name a channel')
    .refine((ids) => new Set(ids).size === ids.length, 'must not name a channel twice')
    .optional()
    .describe('Defaults to all'),
  channelSteps: z
    .record(z.string(), sessionRequestSchema.shape.steps.unwrap())
    .optional()
    .describe("By the channel's id: the steps that it has in place of `steps`"),
  sync: z.enum(SYNC_MODES).optional().describe("How frames are aligned. Defaults to the server's --sync"),
});
export type GroupRequest = z.infer<typeof groupRequestSchema>;
