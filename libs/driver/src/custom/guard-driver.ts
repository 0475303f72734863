import { z } from 'zod';
import { dropReasonSchema, extrasSchema, geometrySchema, sourceFileSchema } from '#frame';
import { describeIssues, messageOf } from '#support';
import { type CallOptions, type Controls, type Driver, type DriverResponse, Status } from '../contract.js';

const CALLS = [
  'open',
  'pinBuffer',
  'unpinBuffer',
  'waitForNotification',
  'startFetchingData',
  'endFetchingData',
  'close',
] as const;

const response = z.object({
  channelId: z.int(),
  deviceBufferId: z.int(),
  durationMs: z.number(),
  status: z.enum(Status),
  message: z.string().optional(),
});

/** Each lost frame gets a line in the ledger, so a wild number would fill the disk. */
const MAX_LOST_AT_ONCE = 100_000_000;

function neededOnSuccess<Schema extends z.ZodType<DriverResponse>>(
  schema: Schema,
  field: keyof z.output<Schema> & string,
): Schema {
  return schema.refine((value) => value.status !== Status.Success || value[field] !== undefined, {
    path: [field],
    message: 'needed with the status Success',
  });
}

/** What the ledger can hold. */
const bigCount = z
  .bigint()
  .gt(-(10n ** 20n))
  .lt(10n ** 20n);
const text = z.string().max(1024);
const device = z.object({
  geometry: geometrySchema,
  live: z.boolean(),
  fps: z.number().positive().optional(),
  frameCount: z.int().min(0).optional(),
  frameIdRange: z.object({ first: z.bigint(), last: z.bigint() }).optional(),
  timestampUnit: z.literal('ns').optional(),
  queueDepth: z.int().min(1).optional(),
  triggered: z.boolean().optional(),
  silenceHint: text.optional(),
  announcesEveryLoss: z.boolean().optional(),
  replays: z.boolean().optional(),
  pauses: z.boolean().optional(),
});
const opened = neededOnSuccess(response.extend({ device: device.optional() }), 'device');
const notification = response
  .extend({
    frameId: bigCount.optional(),
    timestamp: bigCount.optional(),
    lost: z
      .object({
        reason: dropReasonSchema,
        detail: text.optional(),
        count: z.int().min(1).max(MAX_LOST_AT_ONCE).optional(),
      })
      .optional(),
    hostTime: z.number().min(0).max(8.64e15).optional(),
    sourceFile: sourceFileSchema.optional(),
    extras: extrasSchema.optional(),
    buffer: z.custom<Uint8Array>((value) => value instanceof Uint8Array).optional(),
    endOfStream: z.boolean().optional(),
  })
  .refine(({ status, frameId, lost }) => status !== Status.Success || (frameId ?? lost) !== undefined, {
    path: ['frameId'],
    message: 'needed with the status Success',
  });
const controlValue = z.union([z.number(), z.boolean(), text]);
const control = z.object({
  value: controlValue,
  min: z.number().optional(),
  max: z.number().optional(),
  unit: text.optional(),
  choices: z.array(text).optional(),
  automatic: z.boolean().optional(),
});
export const controlsSchema: z.ZodType<Controls> = z.record(z.string().min(1).max(64), control);
const controlsRead = neededOnSuccess(response.extend({ controls: controlsSchema.optional() }), 'controls');
const fetchStarted = neededOnSuccess(response.extend({ fetchId: z.int().optional() }), 'fetchId');
const fetchEnded = response.extend({ lost: z.enum(['incomplete', 'unreadable']).optional() });

/** Wraps a driver that others wrote, so that an exception or a malformed response becomes a named failure. */
export function guardDriver(driver: Driver): Driver {
  const missing = CALLS.filter((name) => typeof (driver as Partial<Driver> | null)?.[name] !== 'function');
  if (missing.length > 0) throw new Error(`the driver lacks ${missing.join(', ')}`);
  let channelId = 0;

  async function call<Response extends DriverResponse>(
    name: keyof Driver,
    schema: z.ZodType<Response>,
    ...args: unknown[]
  ): Promise<Response | DriverResponse> {
    let cause: string;
    try {
      const result = schema.safeParse(await (driver[name] as (...args: unknown[]) => unknown)(...args));
      if (result.success) return result.data;
      cause = `gave an unusable response (${describeIssues(result.error, 1)})`;
    } catch (error) {
      cause = `threw: ${messageOf(error)}`;
    }
    const status = name === 'open' ? Status.EquipmentNotInitialized : Status.HardwareFailure;
    return { channelId, deviceBufferId: 0, durationMs: 0, status, message: `The driver's ${name} ${cause}` };
  }

  const queues = typeof driver.queueBuffer === 'function';
  const openedSoundly = opened.refine((value) => queues || value.device?.queueDepth === undefined, {
    message: 'queueDepth needs a queueBuffer call',
  });
  return {
    open(options: CallOptions) {
      channelId = options.channelId;
      return call('open', openedSoundly, options);
    },
    pinBuffer: (buffer, options) => call('pinBuffer', response, buffer, options),
    unpinBuffer: (buffer, options) => call('unpinBuffer', response, buffer, options),
    ...(queues && { queueBuffer: (buffer, options) => call('queueBuffer', response, buffer, options) }),
    waitForNotification: (options) => call('waitForNotification', notification, options),
    startFetchingData: (options, buffer) => call('startFetchingData', fetchStarted, options, buffer),
    endFetchingData: (fetchId) => call('endFetchingData', fetchEnded, fetchId),
    ...(typeof driver.readControls === 'function' && {
      readControls: (options) => call('readControls', controlsRead, options),
    }),
    ...(typeof driver.setControl === 'function' && {
      setControl: (name, value, options) => call('setControl', response, name, value, options),
    }),
    close: (options) => call('close', response, options),
  };
}
