import { expect, test } from 'vitest';
import { BIN, SMALL_SIM, start, workspace } from '../support/cli.js';

// The first is too little for Node.js's own WebAssembly, and the second for ours.
test.each([8, 32])(
  'a limit of %i GiB on the address space is named, with no stack trace',
  async (gibibytes) => {
    const { dir, env } = workspace();
    const command = [process.execPath, BIN, 'record', ...SMALL_SIM, '--frames', 1, '--processors', 1];
    const script = `ulimit -v ${gibibytes * 2 ** 20}; exec "$@"`;
    const { status, stderr } = await start('bash', ['-c', script, '-', ...command], { cwd: dir, env }).exited;
    expect(stderr).toMatch(/address space is limited to .* \(ulimit -v\)/);
    expect(stderr).not.toMatch(/^\s+at /m);
    expect(status).not.toBe(0);
  },
);
