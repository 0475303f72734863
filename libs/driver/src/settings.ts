import { z } from 'zod';
import { type Geometry, makeGeometry } from '#frame';
import { UsageError } from '#support';
import type { SourceSettings } from './contract.js';
import type { Pacing } from './replay/replay-driver.js';

/** Driver options may come as text, from a flag or the environment. */
export const wholeNumber = (least: number): z.ZodType<number> =>
  z.preprocess((value) => (typeof value === 'string' && value ? Number(value) : value), z.int().min(least));

/** How many frames a paced source holds before it overwrites the oldest. */
export const ringOption = wholeNumber(1).default(16);

export function parseDriverOptions<Schema extends z.ZodObject>(
  schema: Schema,
  settings: SourceSettings,
  sourceName: string,
): z.output<Schema> {
  const result = schema.safeParse(settings.driverOptions ?? {});
  if (result.success) return result.data;
  const issue = result.error.issues[0];
  if (issue?.code === 'unrecognized_keys') {
    const known = Object.keys(schema.shape).join(', ');
    throw new UsageError(`"${issue.keys[0]}" is no driver option of ${sourceName}. It takes: ${known}.`);
  }
  throw new UsageError(`Unusable driver option "${issue?.path.join('.')}": ${issue?.message}.`);
}

const pacingSchema = z.strictObject({ ring: ringOption });

/** For sources whose only driver option is the ring. */
export function parsePacing(settings: SourceSettings, sourceName: string): Pacing {
  return { fps: settings.fps, ...parseDriverOptions(pacingSchema, settings, sourceName) };
}

const FLAGS = {
  size: '--size',
  pixelFormat: '--pixel-format',
  stride: '--stride',
  loop: '--loop',
  headerBytes: '--header-bytes',
};

/** A setting that would have no effect is refused, so that nobody believes it had one. */
export function refuseSettings(
  settings: SourceSettings,
  names: (keyof typeof FLAGS)[],
  sourceName: string,
): void {
  const given = names.find((name) => settings[name]);
  if (given) throw new UsageError(`${FLAGS[given]} does not apply to ${sourceName}. Leave it out.`);
}

/** A source's frames are not what they must be. Waiting does not mend that. */
export class LayoutError extends UsageError {}

/** For sources that know their own layout: what the operator said must agree with it. */
export function confirmLayout({ size, pixelFormat }: SourceSettings, found: Geometry, name: string): void {
  const otherSize = size && (size.width !== found.width || size.height !== found.height);
  if (!otherSize && (pixelFormat ?? found.pixelFormat) === found.pixelFormat) return;
  const flag = otherSize ? FLAGS.size : FLAGS.pixelFormat;
  throw new LayoutError(`${name} is ${describeLayout(found)}, which is not what ${flag} says. Leave it out.`);
}

export function describeLayout({ width, height, pixelFormat }: Geometry): string {
  return `${width}x${height} ${pixelFormat}`;
}

export function rawGeometry({ size, pixelFormat, stride }: SourceSettings, sourceName: string): Geometry {
  if (size && pixelFormat) return makeGeometry({ ...size, pixelFormat, ...(stride ? { stride } : {}) });
  throw new UsageError(
    `${sourceName} holds raw frames, which need --size and --pixel-format, ` +
      'such as --size 1920x1080 --pixel-format RGB8.',
  );
}
