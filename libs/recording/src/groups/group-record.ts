import { z } from 'zod';
import { alignmentSummarySchema, SYNC_MODES } from '#alignment';
import {
  endedBySchema,
  formatVersionSchema,
  markSchema,
  metadataSchema,
  SESSION_STATES,
  sessionNameSchema,
  sessionRecordSchema,
} from '../session-record.js';

export const GROUP_FILE = 'group.json';
export const SYNC_FILE = 'sync.csv';

export const frameIndexesSchema = z
  .array(z.int().min(0).nullable())
  .describe("Each session's frame, in the order of the group's sessions, or null");

export const groupMarkSchema = markSchema.omit({ index: true }).extend({
  indexes: frameIndexesSchema,
  row: z.int().min(0).optional().describe('Its row in sync.csv, once that is made'),
});
export type GroupMark = z.infer<typeof groupMarkSchema>;

/** A group as group.json, `record --json` and the REST API show it. */
export const groupRecordSchema = z.object({
  formatVersion: formatVersionSchema,
  id: z.uuid(),
  name: sessionNameSchema,
  state: z.enum(SESSION_STATES).describe('It ends when every session has, and sync.csv is made'),
  sync: z.enum(SYNC_MODES),
  endedBy: endedBySchema.optional(),
  error: z.string().optional().describe('Which sessions have failed, and why. The others go on'),
  problem: z.string().optional().describe("What holds up the group's end at present"),
  alignment: alignmentSummarySchema.optional().describe('The summary of sync.csv, once that is made'),
  syncChecksum: z.string().optional().describe('Of sync.csv'),
  marks: z.array(groupMarkSchema),
  location: z.string().describe("The group's folder, as the acquirer saw it"),
  continues: z.uuid().optional().describe('The id of the interrupted one that this one follows'),
  startedAt: z.iso.datetime(),
  endedAt: z.iso.datetime().optional(),
  recovered: z.boolean().optional().describe('The group was interrupted, and a recovery finished it'),
  metadata: metadataSchema,
  software: z.string(),
  sessions: z
    .array(sessionRecordSchema)
    .min(1)
    .describe('One for each channel. Its name is that of its folder, and of its column in sync.csv'),
});
export type GroupRecord = z.infer<typeof groupRecordSchema>;
