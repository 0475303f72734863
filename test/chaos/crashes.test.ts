import { appendFileSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { CONTAINER_FORMATS, expectExactRecording } from '../support/containers.js';
import { descendantsOf, isProcessor, poolsOf } from '../support/faults.js';
import { holdingStep } from '../support/hold.js';
import { backlogIn, ledgerPasses, offeredIn, stateFiles } from '../support/on-disk.js';
import { expectExactSession, filesIn, readLedger } from '../support/sessions.js';
import { seededRandom } from './random.js';

const CRASHES = Number(process.env.CHAOS_CRASHES ?? 5);
const CONDITIONS = ['keeping up', 'with a backlog', 'with no processor'];
const crashes = Array.from({ length: CRASHES }, (_, round) => ({
  round,
  condition: CONDITIONS[round % 3],
  transport: ['redis', 'shm'][round % 2],
  format: ['png', ...CONTAINER_FORMATS][round % 5],
  fps: [60, 400][(round >> 1) % 2],
}));

test.for(crashes)(
  'crash $round, $condition, $transport into $format at $fps frames/s, loses no frame',
  async (crash) => {
    const { round, condition, transport, format, fps } = crash;
    const [work, random] = [workspace(), seededRandom(100 + round)];
    const processors = condition === 'with no processor' ? 0 : 1;
    const recorder = work.start([
      'record',
      ...SMALL_SIM,
      '--fps',
      fps,
      '--format',
      format,
      ...(format !== 'png' && round % 2 === 0 ? ['--frames-per-file', 70] : []),
      '--transport',
      transport,
      '--processors',
      processors,
      '--name',
      'a',
    ]);
    await expect.poll(() => offeredIn(work)).toBeGreaterThan(0);
    if (condition === 'with a backlog') {
      process.kill(descendantsOf(recorder.child.pid).find(isProcessor).pid, 'SIGSTOP');
    }
    // Some frames are on disk by then, and some only in memory.
    await expect.poll(() => offeredIn(work)).toBeGreaterThan(2 * fps);
    await sleep(random.between(200, 1200));
    recorder.kill();
    await recorder.exited;
    const offered = offeredIn(work);

    if (round % 3 > 0) {
      const interrupted = work.start(['recover', '--processors', 1]);
      await interrupted.says(/Recovering/);
      await sleep(random.between(0, 600));
      interrupted.kill();
      await interrupted.exited;
    }
    expect((await work.run(['recover', '--processors', 1])).status).toBe(0);

    const { session, ledger } = await expectExactRecording(work.session('a'));
    expect(session).toMatchObject({ state: 'completed', recovered: true });
    expect(session.counts.offered).toBeGreaterThanOrEqual(offered);
    expect(ledger.filter((line) => line.status === 'dropped')).toEqual([]);
    expect(poolsOf(work)).toEqual([]);
    expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
  },
);

test('after a power cut that tore the ledger, the journal and the spill, all that is whole is saved', async () => {
  const work = workspace();
  const hold = holdingStep();
  hold.release();
  const recorder = work.start([
    'record',
    ...SMALL_SIM,
    '--fps',
    30,
    ...hold.args,
    '--processors',
    1,
    '--name',
    'a',
  ]);
  await ledgerPasses(work.session('a'), 10);
  hold.holdAgain();
  await expect.poll(() => backlogIn(work, work.session('a'))).toBeGreaterThan(10);
  recorder.kill();
  await recorder.exited;

  for (const pool of poolsOf(work)) rmSync(pool);
  const [journal, segment] = [/journal-\d+\.jsonl$/, /\.spill$/].map((name) => stateFiles(work, name).at(-1));
  const framesSaved = filesIn(join(work.session('a'), 'frames')).length;
  truncateSync(join(work.session('a'), 'frames.jsonl'), 500);
  const linesKept = readLedger(work.session('a'));
  appendFileSync(join(work.session('a'), 'frames.jsonl'), Buffer.alloc(100));
  truncateSync(journal, 900);
  truncateSync(segment, statSync(segment).size - 3000);
  hold.release();

  expect((await work.run(['recover', '--processors', 1])).status).toBe(3);
  const { session, ledger } = expectExactSession(work.session('a'));
  expect(ledger.slice(0, linesKept.length)).toEqual(linesKept);
  expect(ledger.at(-1)).toMatchObject({ status: 'dropped', reason: 'damaged' });
  expect(session.counts.saved).toBeGreaterThan(framesSaved);
  expect((await work.run(['verify', work.session('a')])).status).toBe(0);
});
