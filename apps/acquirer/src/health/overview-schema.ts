import { z } from 'zod';

export const pipelineSchema = z
  .object({
    offeredPerSecond: z.number(),
    savedPerSecond: z.number(),
    savedBytesPerSecond: z.number(),
    backlog: z.int().describe('Pending frames, in the pool and the spill, also of abandoned sessions'),
    pool: z.object({
      frames: z.int(),
      capacity: z.int(),
      fullest: z.number().describe('Share of the fullest pool'),
    }),
    spill: z.object({ frames: z.int(), bytes: z.number(), limitBytes: z.number() }),
    queue: z.object({ jobs: z.int(), window: z.int() }),
    disk: z
      .object({
        freeBytes: z.number(),
        totalBytes: z.number(),
        secondsUntilFull: z.number().optional().describe('Absent where the sessions end sooner'),
      })
      .optional()
      .describe('Of a folder output'),
    secondsUntilFull: z
      .number()
      .optional()
      .describe(
        'Until frames are dropped, or the output is full. Absent unless the backlog grows, or that disk has an alert',
      ),
  })
  .describe('All active sessions together');
export type Pipeline = z.infer<typeof pipelineSchema>;

export const verdictSchema = z.object({
  level: z.enum(['idle', 'ok', 'warning', 'critical']),
  bottleneck: z.enum(['source', 'redis', 'processors', 'sink']).optional(),
  headline: z.string(),
  details: z.array(z.string()),
});
export type Verdict = z.infer<typeof verdictSchema>;
