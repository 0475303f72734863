import { z } from 'zod';
import { geometrySchema } from '#frame';
import { describeIssues, messageOf } from '#support';
import { type CallOptions, type Driver, type DriverResponse, Status } from '../contract.js';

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

function neededOnSuccess<Schema extends z.ZodType<DriverResponse>>(
  schema: Schema,
  field: keyof z.output<Schema> & string,
): Schema {
  return schema.refine((value) => value.status !== Status.Success || value[field] !== undefined, {
    path: [field],
    message: 'needed with the status Success',
  });
}

const device = z.object({
  geometry: geometrySchema,
  live: z.boolean(),
  fps: z.number().positive().optional(),
  frameCount: z.int().min(0).optional(),
  frameIdRange: z.object({ first: z.bigint(), last: z.bigint() }).optional(),
  queueDepth: z.int().min(1).optional(),
});
const opened = neededOnSuccess(response.extend({ device: device.optional() }), 'device');
const notification = neededOnSuccess(
  response.extend({
    frameId: z.bigint().optional(),
    timestamp: z.bigint().optional(),
    buffer: z.custom<Uint8Array>((value) => value instanceof Uint8Array).optional(),
    endOfStream: z.boolean().optional(),
  }),
  'frameId',
);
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
    close: (options) => call('close', response, options),
  };
}
