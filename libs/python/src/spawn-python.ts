import type { ChildProcess } from 'node:child_process';
import { builtFile } from '#support';
import { spawnTethered, type TetherOptions } from '#system';

// Our package takes the working folder's place on the path, so neither a stray numpy.py nor another release gets in.
const START = `import importlib, sys
sys.path[0] = sys.argv.pop(1)
importlib.import_module(sys.argv.pop(1)).main()`;

/**
 * Calls `main()` of a module of our Python package, with `args` as `sys.argv[1:]`. What it prints comes at once, in
 * UTF-8. The child, and whatever it starts, ends with this process. `python` is from `findPython`.
 */
export function spawnPython(
  python: string,
  module: string,
  args: string[],
  { env = process.env, ...options }: TetherOptions,
): ChildProcess {
  return spawnTethered(python, ['-u', '-c', START, builtFile('../python'), module, ...args], {
    ...options,
    env: { ...env, PYTHONIOENCODING: 'utf-8:backslashreplace' },
  });
}
