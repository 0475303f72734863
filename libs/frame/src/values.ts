// The numbers that belong to a frame. See docs/analysis.md.
import { z } from 'zod';

/** Of all steps together, counting each member of a list. */
export const MAX_VALUES = 4096;

/** A step's values are named STEP.KEY. A name is safe in a path, a URL's list and a spreadsheet's cell. */
export const valueNameSchema = z
  .string()
  .refine(
    (name) => /^\w[\w. -]{0,128}$/.test(name) || isForeignName(name),
    'must be up to 129 bytes of letters, digits, spaces, "_", "-" or "."',
  );

/** Counted in bytes, which bound the length of a ledger's line. */
function isForeignName(name: string): boolean {
  return /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]*$/u.test(name) && new TextEncoder().encode(name).length <= 129;
}

/** What a JSON number cannot hold is text: NaN, the infinities, and integers beyond 2^53. */
export const storedNumberSchema = z.union([z.number(), z.string().regex(/^(NaN|-?Infinity|-?\d{1,40})$/)]);
export type StoredNumber = z.infer<typeof storedNumberSchema>;

export const storedValueSchema = z.union([storedNumberSchema, z.array(storedNumberSchema)]);

export function countNumbers(values: Record<string, unknown>): number {
  // An empty list takes room too.
  return Object.values(values).reduce<number>(
    (count, value) => count + (Array.isArray(value) ? value.length || 1 : 1),
    0,
  );
}

/** Values as they travel and are stored, which is plain JSON. */
export const valuesSchema = z
  .record(valueNameSchema, storedValueSchema)
  .refine((values) => countNumbers(values) <= MAX_VALUES, `may hold at most ${MAX_VALUES} numbers`);
export type Values = z.infer<typeof valuesSchema>;

/** Values to compute with. */
export type Measured = Record<string, number | bigint | (number | bigint)[]>;

/** What the measuring steps made of one frame. A frame can have some steps' values, and lack others. */
export const analysisSchema = z.object({
  values: valuesSchema.optional(),
  /** Which steps failed on the frame, and how. */
  analysisError: z.string().optional(),
  /** Why steps were not run on the frame. */
  analysisSkipped: z.string().optional(),
});
export type Analysis = z.infer<typeof analysisSchema>;

/** Picks these fields out of a receipt's file, a chunk's facts or a ledger line. */
export function analysisOf({ values, analysisError, analysisSkipped }: Analysis): Analysis {
  return {
    ...(values && { values }),
    ...(analysisError !== undefined && { analysisError }),
    ...(analysisSkipped !== undefined && { analysisSkipped }),
  };
}

export function storeNumber(value: number | bigint): StoredNumber {
  const fits = typeof value === 'bigint' ? Number.isSafeInteger(Number(value)) : Number.isFinite(value);
  return fits ? Number(value) : String(value);
}

/** Exactly. `Number(stored)` gives the nearest double of any stored number. */
export function restoreNumber(stored: StoredNumber): number | bigint {
  return typeof stored === 'string' && /\d$/.test(stored) ? BigInt(stored) : Number(stored);
}

function mapNumbers<From, To>(
  values: Record<string, From | From[]>,
  convert: (value: From) => To,
): Record<string, To | To[]> {
  return Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name,
      Array.isArray(value) ? value.map(convert) : convert(value),
    ]),
  );
}

export const storeValues = (measured: Measured): Values => mapNumbers(measured, storeNumber);
export const restoreValues = (values: Values): Measured => mapNumbers(values, restoreNumber);
