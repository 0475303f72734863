import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { countingSource } from '../support/counting-source.js';
import { descendantsOf } from '../support/faults.js';
import { TEST_STEPS } from '../support/hold.js';
import { ledgerPasses, offeredIn } from '../support/on-disk.js';
import { expectExactSession, filledWithIndex, readSession } from '../support/sessions.js';

const STEPS = ['--step-module', TEST_STEPS];
const RECORD = ['record', ...SMALL_SIM, '--name', 'a', '--processors', 1];

test.concurrent(
  'processors that die on every job are given up, and a recovery saves the frames',
  { timeout: 240_000 },
  async ({ onTestFinished }) => {
    const work = workspace({}, onTestFinished);
    const { status, stdout } = await work.run([...RECORD, '--fps', 20, ...STEPS, '--step', 'custom=crash']);
    expect(status).toBe(1);
    expect(stdout).toMatch(
      /keep dying \(status 1: TypeError: this processor is broken\)[^]*framewell recover --state-dir/,
    );
    const { counts } = readSession(work.session('a'));

    const mended = join(work.dir, 'mended.mjs');
    writeFileSync(mended, "export default { name: 'crash', apply: (image) => image };");
    expect((await work.run(['recover', '--processors', 1, '--step-module', mended])).status).toBe(0);
    expect(expectExactSession(work.session('a')).session.counts.saved).toBe(counts.offered);
    expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
  },
);

test.concurrent(
  'a frame that kills every processor is kept raw, and the others are encoded',
  { timeout: 240_000 },
  async ({ onTestFinished }) => {
    const work = workspace({}, onTestFinished);
    // Slow enough that each frame has a job of its own.
    const config = { ...countingSource(4, onTestFinished), fps: 2, name: 'a', processors: 1 };
    writeFileSync(join(work.dir, 'rig.json'), JSON.stringify(config));
    const { status } = await work.run([
      'record',
      '--config',
      'rig.json',
      ...STEPS,
      '--step',
      'custom=die,value:2',
    ]);
    expect(status).toBe(0);
    const { ledger } = expectExactSession(work.session('a'), filledWithIndex);
    expect(ledger.filter((line) => line.encodeError)).toMatchObject([
      { index: 2, file: 'raw/000000002.bin', encodeError: expect.stringContaining('died or hung') },
    ]);
  },
);

test('the private Redis and the local processors are started again when they die', async () => {
  const work = workspace();
  const recorder = work.start(RECORD);
  await ledgerPasses(work.session('a'));
  const victims = descendantsOf(recorder.child.pid).filter(({ name }) => name !== 'sh');
  expect(victims).toHaveLength(2);
  for (const { pid } of victims) process.kill(pid, 'SIGKILL');
  await recorder.says(/A local processor ended/);
  await ledgerPasses(work.session('a'), offeredIn(work));
  recorder.kill('SIGINT');
  expect((await recorder.exited).status).toBe(0);
  expectExactSession(work.session('a'));
});
