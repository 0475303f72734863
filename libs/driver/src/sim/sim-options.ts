import { z } from 'zod';
import { ringOption, wholeNumber } from '../settings.js';

const number = (least: number, most: number): z.ZodType<number> =>
  z.preprocess(
    (value) => (typeof value === 'string' && value ? Number(value) : value),
    z.number().min(least).max(most),
  );
const flag = z.union([z.boolean(), z.stringbool()]).default(false);

export const simOptionsSchema = z
  .strictObject({
    ring: ringOption,
    keep: z.enum(['newest', 'oldest']).default('newest'),
    timeoutEvery: wholeNumber(1).optional(),
    incompleteEvery: wholeNumber(1).optional(),
    incompleteFirst: wholeNumber(0).default(0),
    loseEvery: wholeNumber(2).optional(),
    failAfter: wholeNumber(0).optional(),
    unpluggedWhile: z.string().min(1).optional(),
    hangAfter: wholeNumber(0).optional(),
    silentAfter: wholeNumber(0).optional(),
    firstFrameId: z.coerce.bigint().min(0n).default(0n),
    lastFrameId: z.coerce.bigint().min(1n).optional(),
    resetAfter: wholeNumber(1).optional(),
    driftPpm: number(-100_000, 100_000).default(0),
    clockOffsetMs: number(0, 1e12).default(0),
    jitterMs: number(0, 10_000).default(0),
    trigger: flag,
    missEvery: wholeNumber(2).optional(),
    truth: flag,
  })
  .refine(({ firstFrameId, lastFrameId }) => lastFrameId === undefined || lastFrameId > firstFrameId, {
    path: ['lastFrameId'],
    message: 'must be above firstFrameId',
  })
  .refine(({ trigger, missEvery }) => trigger || missEvery === undefined, {
    path: ['missEvery'],
    message: 'only a camera with the option trigger has pulses to miss',
  });

export type SimOptions = z.output<typeof simOptionsSchema>;

/** These describe a camera with a clock of its own. */
export const TIMED_OPTIONS = ['driftPpm', 'clockOffsetMs', 'jitterMs', 'trigger'] as const;
