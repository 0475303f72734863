import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './scratch.js';
import { filledWithIndex } from './sessions.js';

/** The config of a paced source of 8x8 frames, of which frame n is filled with n. */
export function countingSource(count, atEnd) {
  const source = join(scratch(atEnd), 'count.raw');
  writeFileSync(
    source,
    Buffer.concat(Array.from({ length: count }, (_, index) => filledWithIndex({ index }))),
  );
  return { source, size: '8x8', pixelFormat: 'Mono8', fps: 50, driverOptions: { ring: 1000 } };
}
