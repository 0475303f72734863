import { cpSync, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { succeed } from '../package/working-tree.js';
import { scratch } from '../support/scratch.js';
import { PACKAGE, PYTHON, startPython } from './python.js';

const TESTS = join(PACKAGE, 'tests');

test.for(readdirSync(TESTS).filter((name) => /^test_.*\.py$/.test(name)))('%s', async (name) => {
  const args = ['-m', 'unittest', 'discover', '--start-directory', TESTS, '--pattern', name];
  const { status, stderr } = await startPython(args, { cwd: scratch() }).exited;
  expect(status, stderr).toBe(0);
  expect(stderr).toMatch(/^Ran [1-9]\d* tests? in .*\n\nOK$/m);
});

test('the package builds as a wheel, which installs into a fresh environment with no network', async () => {
  const dir = scratch();
  const offline = ['--no-index', '--no-cache-dir', '--disable-pip-version-check'];
  cpSync(PACKAGE, join(dir, 'source'), { recursive: true });
  await succeed(dir, PYTHON, [
    '-m',
    'pip',
    'wheel',
    ...offline,
    '--no-deps',
    '--no-build-isolation',
    './source',
  ]);
  const wheel = readdirSync(dir).find((name) => /^framewell-.*-py3-none-any\.whl$/.test(name));

  await succeed(dir, PYTHON, ['-m', 'venv', '--without-pip', 'fresh']);
  // It borrows pip and NumPy, which it could not download.
  const where = 'import numpy, pip; print(numpy.__path__[0] + "/..", pip.__path__[0] + "/..", sep="\\n")';
  const PYTHONPATH = (await succeed(dir, PYTHON, ['-c', where])).stdout.trim().replace('\n', delimiter);
  const inFresh = (...args) => succeed(dir, join(dir, 'fresh/bin/python'), args, { PYTHONPATH });
  await inFresh('-m', 'pip', 'install', ...offline, wheel);

  const installed = (await inFresh('-c', 'import framewell; print(framewell.__path__[0])')).stdout.trim();
  expect(installed).toContain(join(dir, 'fresh'));
  const missing = readdirSync(join(PACKAGE, 'framewell')).filter(
    (name) => !existsSync(join(installed, name)),
  );
  expect(missing).toEqual([]);
});
