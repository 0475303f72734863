import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, start } from '../support/cli.js';
import { scratch } from '../support/scratch.js';

/** The files that a commit would hold now, in a folder of their own, where a build disturbs no other test. */
export function copyWorkingTree() {
  const copy = scratch();
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const paths = execFileSync('git', listing, { cwd: ROOT, encoding: 'utf8' }).split('\0').slice(0, -1);
  for (const path of paths) if (existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(copy, path));
  return copy;
}

/** Runs a command to its end, which must be a success. */
export async function succeed(cwd, command, args, env = {}) {
  const result = await start(command, args, { cwd, env }).exited;
  expect(result.status, `${command} ${args.join(' ')}\n${result.stdout}${result.stderr}`).toBe(0);
  return result;
}
