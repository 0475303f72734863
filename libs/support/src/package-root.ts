import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);

export const VERSION = (require('#package') as { version: string }).version;

/** The path of a built file, such as a thread's entry point or a kernel. */
export function builtFile(path: string): string {
  return join(dirname(require.resolve('#package')), 'dist', path);
}
