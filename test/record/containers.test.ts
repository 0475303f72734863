import { renameSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readWithPython } from '../../libs/imaging/test/container-support.js';
import { BIN, SMALL_SIM, start, workspace } from '../support/cli.js';
import { expectExactRecording } from '../support/containers.js';
import { holdingStep, TEST_STEPS } from '../support/hold.js';
import { backlogIn, ledgerPasses, offeredIn } from '../support/on-disk.js';
import { readLedger } from '../support/sessions.js';

const RECORD = ['record', ...SMALL_SIM, '--name', 'a', '--processors', 1];

test('a session of no frame leaves a file that opens, and the pixel size follows the steps', async () => {
  const work = workspace();
  const { record } = await import('../../dist/apps/cli/src/api.js');
  const { output, stateDir } = work;
  const options = { output, stateDir, name: 'a', size: '8x8', processors: 1, preTriggerFrames: 1 };
  await (await record({ ...options, format: 'hdf5', pixelSize: '2um', steps: ['bin=2'] })).stop();
  expect(readWithPython('hdf5', [join(work.session('a'), 'frames.h5')])).toMatchObject([
    { shape: [0, 4, 4, 3], pixelSize: [4, 4] },
  ]);
});

test('recover DIR finds the chunks that the ledger lacks, and the state folder adds the spill later', async () => {
  const work = workspace();
  const [folder, hold] = [work.session('a'), holdingStep()];
  hold.release();
  const recorder = work.start([...RECORD, '--format', 'hdf5', '--fps', 200, ...hold.args]);
  await ledgerPasses(folder, 200);
  const elsewhere = [
    'recover',
    folder,
    '--state-dir',
    'other-state',
    '--processors',
    1,
    '--step-module',
    TEST_STEPS,
    '--json',
  ];
  expect((await work.run(elsewhere)).json.failures).toEqual([
    expect.stringContaining('a process that still runs'),
  ]);
  hold.holdAgain();
  // Frames that were spilled earlier may be saved by now, and the newest are still in the pool.
  await expect.poll(() => backlogIn(work, folder)).toBeGreaterThan(500);
  recorder.kill();
  await recorder.exited;
  hold.release();

  const before = readLedger(folder);
  truncateSync(join(folder, 'frames.jsonl'), 50_000);
  const [alone] = (await work.run(elsewhere)).json.sessions;
  expect(alone).toMatchObject({ state: 'completed', notes: [expect.stringContaining('folder alone')] });
  const withoutSpillMark = (lines) => lines.map((line) => ({ ...line, spilled: undefined }));
  expect(withoutSpillMark((await expectExactRecording(folder)).ledger.slice(0, before.length))).toEqual(
    withoutSpillMark(before),
  );

  renameSync(folder, join(work.dir, 'moved'));
  await work.run(['recover', 'moved', '--processors', 1]);
  const { session } = await expectExactRecording(join(work.dir, 'moved'));
  expect(session.counts.saved).toBeGreaterThan(alone.counts.saved + 20);
  expect((await work.run(['recover', 'moved'])).stdout).toContain('finished already');
});

test("at a limit on the file's size it says what to do, and that loses nothing", async () => {
  const work = workspace();
  // The limit holds for the spill too, whose segments are an eighth of --spill-limit.
  const args = [
    ...RECORD,
    '--format',
    'mov',
    '--fps',
    200,
    '--frames',
    600,
    '--spill-limit',
    '6MiB',
    '--transport',
    'redis',
  ];
  const recorder = start('bash', ['-c', 'ulimit -f 1200; exec "$@"', '-', process.execPath, BIN, ...args], {
    cwd: work.dir,
    env: work.env,
  });
  await recorder.says(/EFBIG.*framewell recover with the new folder.*--frames-per-file/);
  await expect.poll(() => offeredIn(work)).toBe(600);
  recorder.kill('SIGINT');
  await recorder.says(/Interrupt again/);
  recorder.kill('SIGINT');
  expect((await recorder.exited).status).toBe(1);
  renameSync(work.session('a'), join(work.dir, 'larger'));
  expect((await work.run(['recover', 'larger', '--processors', 1])).status).toBe(0);
  expect((await expectExactRecording(join(work.dir, 'larger'))).session.counts.saved).toBe(600);
});
