import type { z } from 'zod';
import { messageOf } from './errors.js';

export function describeIssues(error: z.ZodError, most: number = 5): string {
  return error.issues
    .slice(0, most)
    .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
    .join('; ');
}

export type Parsed<T> = { value: T; fault?: undefined } | { value?: undefined; fault: string };

/** Reads JSON that came from outside. */
export function parseJson<T>(text: string, schema: z.ZodType<T>): Parsed<T> {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    return { fault: messageOf(error) };
  }
  const result = schema.safeParse(json);
  return result.success ? { value: result.data } : { fault: describeIssues(result.error) };
}
