import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A new folder that is removed when the current test ends, or whenever `atEnd` runs its hooks. */
export function scratch(atEnd = onTestFinished) {
  const dir = mkdtempSync(join(tmpdir(), 'framewell-test-'));
  atEnd(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}
