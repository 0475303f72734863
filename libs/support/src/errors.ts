/** Bad input, found before anything was recorded. The message names the cause and the remedy. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}

/** The request is sound, but what it needs is taken: a name, a channel. */
export class ConflictError extends UsageError {
  override readonly name: string = 'ConflictError';
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message || error.name : String(error);
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

/** Resolves to undefined where the file or folder does not exist. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}
