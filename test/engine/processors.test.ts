import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { countingSource } from '../support/counting-source.js';
import { countPasses, startEngine } from '../support/engine.js';
import { holdingStep, TEST_STEPS } from '../support/hold.js';
import { expectExactSession, expectVerified, filesIn, filledWithIndex } from '../support/sessions.js';

const withStep = (step) => ({ stepModules: [TEST_STEPS], steps: [`custom=${step}`] });

test('a frame that cannot be encoded is kept raw, and holds up no other', async () => {
  const engine = await startEngine({ ...countingSource(20), ...withStep('refuse,value:7'), fps: 'max' });
  expect(await engine.record()).toMatchObject({
    status: 0,
    summary: expect.stringContaining('1 frame could not be encoded'),
  });
  const { ledger } = expectExactSession(engine.work.session('a'), filledWithIndex);
  expect(ledger.filter((line) => line.encodeError)).toMatchObject([
    { index: 7, file: 'raw/000000007.bin', encodeError: expect.stringContaining('cursed') },
  ]);
  await expectVerified(engine.work.session('a'));
});

test('a step that computes for longer than a lock lasts keeps its job, and the wait shows', async () => {
  const engine = await startEngine({ ...withStep('compute,ms:9000'), processors: 0 });
  await Promise.all([engine.spawnProcessor(), engine.spawnProcessor()]);
  expect((await engine.record({ frames: 1 })).status).toBe(0);
  expect(readFileSync(join(engine.work.dir, 'calls'), 'utf8')).toBe('.');
  expect(engine.said).toMatch(/No frame has been saved for/);
});

test('a job that is damaged in Redis is sent again, and leaves the queue', async () => {
  const engine = await startEngine({ transport: 'redis', processors: 0 });
  const [{ redis }, processor, session] = [engine, await engine.spawnProcessor(), await engine.start()];
  await countPasses(session, 'saved');
  processor.kill('SIGSTOP');
  const queue = 'framewell:{jobs}:frames';
  await expect.poll(() => redis.call('llen', `${queue}:wait`)).toBeGreaterThan(0);
  const job = `${queue}:${await redis.call('lindex', `${queue}:wait`, 0)}`;
  await redis.call('hset', job, 'data', '{"protocol":');
  processor.kill('SIGCONT');
  await expect.poll(() => redis.call('exists', job)).toBe(0);
  expect((await engine.stop(session)).status).toBe(0);
  expectExactSession(engine.work.session('a'));
});

/** A session of one frame, which waits in the step of a processor that is a child. */
async function holdOneFrame() {
  const hold = holdingStep();
  const engine = await startEngine({
    ...countingSource(1),
    ...hold.config,
    transport: 'redis',
    processors: 0,
  });
  const processor = await engine.spawnProcessor(['--log-level', 'debug']);
  const session = await engine.start();
  await hold.entered();
  return { hold, engine, processor, session, folder: engine.work.session('a') };
}

test("a frozen processor's frame goes to another, and its thaw after the end harms nothing", async () => {
  const { hold, engine, processor, session, folder } = await holdOneFrame();
  processor.kill('SIGSTOP');
  hold.release();
  await engine.addProcessor();
  expect((await engine.outcome(session)).status).toBe(0);
  expectExactSession(folder, filledWithIndex);

  // Without its file, a late write would show.
  rmSync(join(folder, 'frames/000000000.png'));
  processor.kill('SIGCONT');
  await processor.says(/A job failed \(stale\)/);
  expect(filesIn(folder).sort()).toEqual(['frames.jsonl', 'session.json']);
});

test('a processor finishes its current frames on SIGTERM', async () => {
  const { hold, engine, processor, session, folder } = await holdOneFrame();
  processor.kill('SIGTERM');
  await processor.says(/Finishing the current frames/);
  hold.release();
  expect((await processor.exited).status).toBe(0);
  expect((await engine.outcome(session)).status).toBe(0);
  expectExactSession(folder, filledWithIndex);
});
