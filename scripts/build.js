// Builds everything that the package ships into dist/.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const steps = [
  ['scripts/build-kernels.js'],
  ['node_modules/typescript/bin/tsc'],
  ['scripts/build-bundle.js'],
  ['scripts/build-console.js'],
];

try {
  for (const step of steps) execFileSync(process.execPath, step, { cwd: root, stdio: ['ignore', 2, 2] });
  writeFileSync(`${root}/dist/.built`, '');
} catch (error) {
  console.error(`The build failed. ${error.message}`);
  process.exitCode = 1;
}
