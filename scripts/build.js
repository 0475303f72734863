// Builds everything that the package ships into dist/. With --if-stale, only if a source has changed since.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { changedAt, root, run } from './checkout.js';

const STAMP = 'dist/.built';
const STEPS = [
  'scripts/build-kernels.js',
  'node_modules/typescript/bin/tsc',
  'scripts/build-bundle.js',
  'scripts/build-console.js',
];

function isStale() {
  const sources = ['apps', 'libs', 'scripts'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  const builtAt = changedAt(STAMP);
  return [...sources, 'package-lock.json'].some(
    (path) => !path.endsWith('.test.ts') && changedAt(path) > builtAt,
  );
}

if (!process.argv.includes('--if-stale') || isStale()) {
  console.error('Building…');
  for (const step of STEPS) run(process.execPath, [step]);
  writeFileSync(join(root, STAMP), '');
}
