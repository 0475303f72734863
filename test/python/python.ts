import { delimiter, join } from 'node:path';
import { ROOT, start } from '../support/cli.js';

export const PYTHON = process.env.TEST_PYTHON ?? '/usr/bin/python3';
export const PACKAGE = join(ROOT, 'python');
export const PYTHONPATH = [PACKAGE, process.env.PYTHONPATH].filter(Boolean).join(delimiter);

/** Starts Python with the checkout's package on its path. It ends with the current test. */
export function startPython(args, { env, ...options } = {}) {
  return start(PYTHON, args, { ...options, env: { PYTHONPATH, ...env } });
}
