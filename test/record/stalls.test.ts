import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROOT, start, workspace } from '../support/cli.js';
import { expectExactSession, filledWithIndex } from '../support/sessions.js';

const driver = (name) => ['--source', `driver:${join(ROOT, `test/support/${name}-driver.js`)}`];
const NAMED = ['--name', 'a', '--processors', 1];

test.concurrent.for([
  ['in its course', 2900],
  ['until after its end', 4000],
])(
  'a recorder that is stopped %s accounts for every frame that was due',
  async ([, ms], { onTestFinished }) => {
    const work = workspace({}, onTestFinished);
    const recorder = work.start(['record', ...driver('queueing'), '--duration', '4s', ...NAMED]);
    await recorder.says(/flowing/);
    recorder.kill('SIGSTOP');
    await delay(ms);
    recorder.kill('SIGCONT');
    expect((await recorder.exited).status).toBe(3);
    const { ledger } = expectExactSession(work.session('a'), filledWithIndex);
    // The camera starts a moment after the recording does.
    expect(ledger.length).toBeGreaterThan(1800);
    expect(ledger.length).toBeLessThan(2100);
  },
);

test('a driver that is stuck in a system call is given up, its frames are saved, and the command exits', async () => {
  const work = workspace();
  execFileSync('mkfifo', [join(work.dir, 'never')]);
  const script = ['ids=1,2,3', 'then=block', 'fifo=never'].flatMap((option) => ['--driver-option', option]);
  const { status, stdout } = await work.run([
    'record',
    ...driver('scripted'),
    ...script,
    '--duration',
    '2s',
    ...NAMED,
  ]);
  expect({ status, stdout }).toEqual({ status: 1, stdout: expect.stringContaining('did not return') });
  expect(expectExactSession(work.session('a'), filledWithIndex).ledger).toHaveLength(3);
});

test('record() works in a program that is given on the command line', async () => {
  const { dir } = workspace();
  const program = `import { record } from ${JSON.stringify(pathToFileURL(join(ROOT, 'dist/apps/cli/src/api.js')))};
    const { finished } = await record({ source: 'sim', size: '8x8', fps: 'max', frames: 2, processors: 1 });
    console.log(JSON.stringify((await finished).counts));`;
  const options = { cwd: dir, env: { XDG_STATE_HOME: dir } };
  const result = await start(process.execPath, ['--input-type=module', '-e', program], options).exited;
  expect(result).toMatchObject({ status: 0, json: { saved: 2 } });
});
