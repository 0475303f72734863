import { closest } from 'fastest-levenshtein';
import { describeIssues, UsageError } from '#support';
import { type OptionKey, OPTIONS, type Values } from './options.js';

/** Checks one layer of settings. `nameOf` says where the user wrote each. */
export function parseValues(
  given: Record<string, unknown>,
  keys: readonly OptionKey[],
  nameOf: (key: OptionKey) => string,
): Values {
  const values: Record<string, unknown> = {};
  for (const key of keys) {
    if (given[key] === undefined) continue;
    const { data, error } = OPTIONS[key].schema.safeParse(given[key]);
    if (error) throw new UsageError(`${nameOf(key)}: ${describeIssues(error)}.`);
    values[key] = data;
  }
  return values;
}

/** Keys may be written like their flags too: memory-limit for memoryLimit. */
export function readKeys(given: unknown, known: readonly string[], where: string): Record<string, unknown> {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new UsageError(`${where} must hold settings, written as "key: value".`);
  }
  const result: Record<string, unknown> = {};
  for (const [written, value] of Object.entries(given)) {
    const key = written.replace(/[-_]([a-z])/g, (_, letter: string) => letter.toUpperCase());
    if (!known.includes(key)) {
      const shown = JSON.stringify(written.slice(0, 40));
      throw new UsageError(`${where} has the unknown key ${shown}. Did you mean "${closest(key, known)}"?`);
    }
    if (key in result) throw new UsageError(`${where} sets ${key} twice. Remove one.`);
    result[key] = value;
  }
  return result;
}
