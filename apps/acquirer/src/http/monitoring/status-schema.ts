import { z } from 'zod';
import { geometrySchema } from '#frame';
import { groupRecordSchema, sessionRecordSchema } from '#recording';
import { presenceSchema } from '#transport';
import { alertSchema } from '../../health/alert.js';
import { pipelineSchema, verdictSchema } from '../../health/overview-schema.js';

const channelSchema = z.object({
  id: z.int(),
  name: z.string().optional(),
  source: z.string(),
  state: z.enum(['idle', 'armed', 'recording', 'draining', 'error']),
  error: z
    .string()
    .optional()
    .describe('Why the source could not be opened when that was last tried, or why it failed'),
  sessionId: z.uuid().optional().describe('The session that holds the channel'),
  groupId: z.uuid().optional().describe('The group of that session'),
  lastSession: sessionRecordSchema
    .pick({ id: true, name: true, counts: true, error: true })
    .optional()
    .describe('The latest to end since the server started'),
  frame: geometrySchema.optional().describe('Known once the source has been opened'),
  fps: z.number().optional(),
  live: z.boolean().optional().describe('The source has its own clock, and can be armed'),
});
export type ChannelView = z.infer<typeof channelSchema>;

export const channelListSchema = z.object({ channels: z.array(channelSchema) });
export type ChannelList = z.infer<typeof channelListSchema>;

export const processorListSchema = z.object({
  processors: z.array(presenceSchema),
  processorsNeeded: z
    .int()
    .optional()
    .describe('Threads that carry the load and work off the backlog. At least 1 while frames wait'),
});
export type ProcessorList = z.infer<typeof processorListSchema>;

export const statusQuerySchema = z.object({
  brief: z
    .stringbool()
    .default(false)
    .describe('Only the latest marks, changes of controls and notes, as in events'),
});
export type StatusQuery = z.infer<typeof statusQuerySchema>;

export const statusSchema = z.object({
  time: z.iso.datetime(),
  version: z.string(),
  output: z.string(),
  format: sessionRecordSchema.shape.format.describe('The default for sessions'),
  steps: sessionRecordSchema.shape.steps.describe('The default for sessions'),
  verdict: verdictSchema,
  alerts: z.array(alertSchema).describe('The worst first'),
  pipeline: pipelineSchema,
  sessions: z
    .array(sessionRecordSchema.extend({ markCount: z.int(), controlChangeCount: z.int() }))
    .describe('The active ones'),
  groups: z.array(groupRecordSchema.extend({ markCount: z.int() })).describe('The active ones'),
  ...channelListSchema.shape,
  ...processorListSchema.shape,
});
export type Status = z.infer<typeof statusSchema>;
