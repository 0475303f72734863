import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, start, workspace } from '../../../test/support/cli.js';

test('a process exits although a file operation never returns', async () => {
  const fifo = join(workspace().dir, 'hangs');
  execFileSync('mkfifo', [fifo]);
  const script = `
    import { readFile, stat } from 'node:fs/promises';
    import { exitProcess } from '#system';
    void readFile(process.argv[1]);
    await stat('.');
    exitProcess(7);`;
  const child = start(process.execPath, ['--input-type=module', '-e', script, fifo], { cwd: ROOT });
  expect((await child.exited).status).toBe(7);
});
