import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PYTHON } from '../python/python.js';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { readLedger } from '../support/sessions.js';

const STEPS = `import framewell, os, time
os.environ["ONLY_HERE"]
@framewell.step(timeout=600)
def held(frame):
    time.sleep(600 if os.path.exists("hold") else 0)
    return {"index": frame.index}
`;

test("recover runs a Python step with its session's interpreter", async () => {
  const work = workspace();
  const put = (name, text) => writeFileSync(join(work.dir, name), text, { mode: 0o755 });
  put('python', `#!/bin/sh\nONLY_HERE=1 exec "${PYTHON}" "$@"`);
  put('steps.py', STEPS);
  put('hold', '');
  const steps = ['--python', './python', '--step-module', 'steps.py', '--step', 'custom=held'];
  const few = ['--frames', 3, '--spill-after', 0, '--processors', 1];
  const command = work.start(['record', ...SMALL_SIM, '--name', 'a', ...few, ...steps]);
  await command.says(/draining.*spilled 3/);
  command.kill('SIGKILL');
  await command.exited;
  rmSync(join(work.dir, 'hold'));

  expect((await work.run(['recover', '--processors', 1])).status).toBe(0);
  const ledger = readLedger(join(work.dir, 'recordings/a'));
  expect(ledger.map(({ values }) => values['held.index'])).toEqual([0, 1, 2]);
});
