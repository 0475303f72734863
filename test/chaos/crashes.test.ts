import { appendFileSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { PYTHON } from '../python/python.js';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { freezeProcessor, poolsOf } from '../support/faults.js';
import { ledgerPasses, offeredIn, spillPasses, stateFiles } from '../support/on-disk.js';
import { expectExactSession, filesIn, readLedger } from '../support/sessions.js';
import { cameraArgs, expectRightFrames, FORMATS, rotating } from './formats.js';
import { seededRandom } from './random.js';
import { expectTrueValues, STATS_AND_PYTHON } from './values.js';

const CRASHES = Number(process.env.CHAOS_CRASHES ?? FORMATS.length);
const RECOVER = ['recover', '--processors', 1, '--python', PYTHON];
const CONDITIONS = ['keeping up', 'with a backlog', 'with no processor'];
const crashes = Array.from({ length: CRASHES }, (_, round) => ({
  round,
  condition: rotating(CONDITIONS, round),
  transport: rotating(['redis', 'shm'], round),
  // Backwards, so that even a short run has each format on the transport that faults.test.ts leaves out.
  format: FORMATS.at(-1 - (round % FORMATS.length)),
  fps: [60, 400][(round >> 1) % 2],
  steps: round % 4 < 2 ? STATS_AND_PYTHON : [],
}));

test.for(crashes)(
  'crash $round, $condition, $transport into $format at $fps frames/s, loses no frame',
  async (crash) => {
    const { round, condition, transport, format, fps, steps } = crash;
    const [work, random] = [workspace(), seededRandom(100 + round)];
    const processors = condition === 'with no processor' ? 0 : 1;
    const recorder = work.start([
      'record',
      ...cameraArgs(format, { fps }),
      ...(format !== 'png' && transport === 'redis' ? ['--frames-per-file', 70] : []),
      '--transport',
      transport,
      '--processors',
      processors,
      ...steps,
      '--name',
      'a',
    ]);
    await expect.poll(() => offeredIn(work)).toBeGreaterThan(0);
    if (condition === 'with a backlog') freezeProcessor(recorder);
    // Some frames are on disk by then, and some only in memory.
    await expect.poll(() => offeredIn(work)).toBeGreaterThan(2 * fps);
    await sleep(random.between(200, 1200));
    recorder.kill();
    await recorder.exited;
    const offered = offeredIn(work);

    if (round % 3 > 0) {
      const interrupted = work.start(RECOVER);
      await interrupted.says(/Recovering/);
      await sleep(random.between(0, 600));
      interrupted.kill();
      await interrupted.exited;
    }
    expect((await work.run(RECOVER)).status).toBe(0);

    const { session, ledger } = await expectRightFrames(work.session('a'));
    expect(session).toMatchObject({ state: 'completed', recovered: true });
    expect(session.counts.offered).toBeGreaterThanOrEqual(offered);
    expect(ledger.filter((line) => line.status === 'dropped')).toEqual([]);
    expect(expectTrueValues(work.session('a')).length).toBeLessThan(ledger.length / 2);
    expect(poolsOf(work)).toEqual([]);
    expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
  },
);

test('after a power cut that tore the ledger, the journal and the spill, all that is whole is saved', async () => {
  const work = workspace();
  const recorder = work.start(['record', ...SMALL_SIM, '--fps', 30, '--processors', 1, '--name', 'a']);
  await ledgerPasses(work.session('a'), 10);
  freezeProcessor(recorder);
  // Two writes of frames that the sink lacks: one to stay whole, and one to be torn.
  await spillPasses(work, await spillPasses(work, offeredIn(work) + 10));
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

  expect((await work.run(['recover', '--processors', 1])).status).toBe(3);
  const { session, ledger } = expectExactSession(work.session('a'));
  expect(ledger.slice(0, linesKept.length)).toEqual(linesKept);
  expect(ledger.at(-1)).toMatchObject({ status: 'dropped', reason: 'damaged' });
  expect(session.counts.saved).toBeGreaterThan(framesSaved);
  expect(session.doubts).toEqual([expect.stringContaining('may be lost and not counted')]);
  expect(await work.run(['verify', work.session('a'), '--json'])).toMatchObject({
    status: 3,
    json: { problems: [] },
  });
});
