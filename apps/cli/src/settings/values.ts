// A setting's value may be text from a flag or the environment, or a typed value from a file.
import { z } from 'zod';
import { findPixelFormat, nearestPixelFormats, type PixelFormat } from '#frame';
import { parseStep, type Step, stepSchema } from '#imaging';
import { describeIssues, messageOf, parseBytes, parseSeconds } from '#support';

/** `read` returns undefined for what it does not take. */
function value<T>(
  expected: string | ((text: string) => string),
  read: (text: string) => T | undefined,
): z.ZodType<T> {
  return z.unknown().transform((given, context) => {
    const isScalar = typeof given === 'string' || typeof given === 'number' || typeof given === 'boolean';
    const result = isScalar ? read(String(given).trim()) : undefined;
    if (result !== undefined) return result;
    const wanted = typeof expected === 'string' ? expected : expected(isScalar ? String(given) : '');
    context.addIssue(`${JSON.stringify(given)} is not ${wanted}`);
    return z.NEVER;
  });
}

const decimal = (text: string): number => (/^\d+(\.\d+)?(e\d+)?$/i.test(text) ? Number(text) : NaN);

export const text = z
  .string({ error: ({ input }) => (input === null ? 'has no value' : 'must be text. Put it in quotes') })
  .min(1, 'must not be empty');

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return value(`a whole number ${range}`, (given) => {
    const number = decimal(given);
    return Number.isInteger(number) && number >= least && number <= most ? number : undefined;
  });
}

export const channelId = wholeNumber(0, 65_535);

/** One channel, or those of a group: "all", "0,2", or in a file also a list. */
export const channelChoice = z.unknown().transform((given, context): number | number[] | 'all' => {
  const words = typeof given === 'string' ? given.trim().toLowerCase() : undefined;
  if (words === 'all') return words;
  const listed = words?.includes(',') ? words.split(',') : given;
  const { data } = z.union([channelId, z.array(channelId).min(1)]).safeParse(listed);
  if (typeof data === 'number' || (data && new Set(data).size === data.length)) return data;
  context.addIssue(
    `${JSON.stringify(given)} is not a whole number from 0 to 65535, a list of different ones such as 0,2, or all`,
  );
  return z.NEVER;
});

export function oneOf<const T extends string>(choices: readonly T[]): z.ZodType<T> {
  return value(`one of ${choices.join(', ')}`, (given) =>
    choices.find((choice) => choice === given.toLowerCase()),
  );
}

export const yesOrNo = value('true or false', (given) => {
  if (/^(true|yes|on|1)$/i.test(given)) return true;
  return /^(false|no|off|0)$/i.test(given) ? false : undefined;
});

export const bytes = value('a size such as 1GiB or 500MB', parseBytes);

export const seconds = value(
  'a duration such as 10s, 1h30m or 00:10:00',
  (given) => parseSeconds(given) || undefined,
);

export const secondsOrZero = value('0, or a duration such as 250ms or 2s', parseSeconds);

/** "1,000" may mean one or a thousand, so a comma before three digits is a decimal one only after 0, and in video's rates. */
function decimalWithComma(text: string): number {
  const isAmbiguous =
    /^[1-9]\d{0,2},\d{3}$/.test(text) && !/^(23,976|29,970|47,952|59,940|119,880)$/.test(text);
  return isAmbiguous ? NaN : decimal(text.replace(',', '.'));
}

export const frameRate = value<number | 'max'>(
  'a positive number such as 1000, 29.97 or 30000/1001, or max',
  (given) => {
    if (given.toLowerCase() === 'max') return 'max';
    const [, frames = given, seconds = '1'] = /^(\S+?)\s*\/\s*(\S+)$/.exec(given) ?? [];
    const rate = decimalWithComma(frames) / decimalWithComma(seconds);
    return rate > 0 && rate <= 1e7 ? rate : undefined;
  },
);

export const frameSize = value('a size such as 1920x1080', (given) => {
  const [width = 0, height = 0] = /^(\d+)\s*[x×]\s*(\d+)$/i.exec(given)?.slice(1).map(Number) ?? [];
  return width > 0 && height > 0 ? { width, height } : undefined;
});

export const pixelFormat: z.ZodType<PixelFormat> = value(
  (given) =>
    `a known pixel format. The nearest are ${nearestPixelFormats(given).join(', ')}; docs/processing.md lists them all`,
  findPixelFormat,
);

/** "crop=0,0,640,480", or in a file also { type: crop, … }. */
export const step: z.ZodType<Step> = z.unknown().transform((given, context) => {
  try {
    return typeof given === 'string' ? parseStep(given) : stepSchema.parse(given);
  } catch (error) {
    context.addIssue(
      error instanceof z.ZodError ? describeIssues(error) : messageOf(error).replace(/\.$/, ''),
    );
    return z.NEVER;
  }
});

/** A map in a file, or a list of NAME=VALUE. */
export function pairsAs<T>(mapSchema: z.ZodType<T>): z.ZodType<T> {
  const fromList = (given: unknown): unknown => {
    if (!Array.isArray(given)) return given;
    const entries = given.map((pair) => /^([^=]+)=(.*)$/s.exec(String(pair))?.slice(1));
    return entries.includes(undefined) ? given : Object.fromEntries(entries as string[][]);
  };
  const isMap = (given: unknown): boolean => typeof given === 'object' && !Array.isArray(given);
  return z.preprocess(fromList, z.unknown().refine(isMap, 'must be written as NAME=VALUE').pipe(mapSchema));
}

export const pairs = <T>(valueSchema: z.ZodType<T>): z.ZodType<Record<string, T>> =>
  pairsAs(z.record(z.string(), valueSchema));

const MICROMETRES_IN: Record<string, number> = {
  nm: 1e-3,
  um: 1,
  µm: 1,
  μm: 1,
  micron: 1,
  microns: 1,
  mm: 1e3,
  cm: 1e4,
  m: 1e6,
};

/** A bare number is refused: labs mean micrometres, NeXus metres. */
export const micrometres = z.unknown().transform((given, context) => {
  const [, number = '', unit = ''] =
    /^(\d*[.,]?\d+(?:e-?\d+)?)\s*(\D+)$/.exec(typeof given === 'string' ? given.trim().toLowerCase() : '') ??
    [];
  const length = Object.hasOwn(MICROMETRES_IN, unit)
    ? Number(number.replace(',', '.')) * MICROMETRES_IN[unit]!
    : 0;
  if (length > 0 && Number.isFinite(length)) return Number(length.toPrecision(12));
  context.addIssue('must be a length with its unit, such as 0.65um, 110nm or 0.075mm');
  return z.NEVER;
});
