import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { countingSource } from '../support/counting-source.js';
import { countPasses, startEngine, testDriver } from '../support/engine.js';
import { failingDisk } from '../support/faults.js';
import { holdingStep } from '../support/hold.js';
import { stateFiles } from '../support/on-disk.js';
import { expectExactSession, filesIn, filledWithIndex, readSession } from '../support/sessions.js';

const drains = (session) => expect.poll(() => session.record.state).toBe('draining');

test('a session is not completed while its processors are held up, and then has every frame', async () => {
  const hold = holdingStep();
  const engine = await startEngine({ fps: 500, ...hold.config });
  const session = await engine.start({ frames: 100 });
  await drains(session);
  expect(session.record.counts).toMatchObject({ saved: 0, pending: 100 });
  expect(readSession(engine.work.session('a')).state).not.toBe('completed');
  hold.release();
  expect((await engine.outcome(session)).status).toBe(0);
  expect(expectExactSession(engine.work.session('a')).session.counts.saved).toBe(100);
});

test('with a pool of 4, no spill and a blocked sink, saved and dropped add up to 50', async () => {
  const hold = holdingStep();
  const engine = await startEngine({
    ...countingSource(50),
    memoryLimit: '16KiB',
    spillLimit: 0,
    ...hold.config,
  });
  const running = await engine.start();
  await drains(running);
  hold.release();
  expect(await engine.outcome(running)).toMatchObject({
    status: 3,
    summary: expect.stringContaining('Dropped 46 (pool-full)'),
  });
  const { session, ledger } = expectExactSession(engine.work.session('a'), filledWithIndex);
  expect(session.counts).toEqual({ offered: 50, saved: 4, pending: 0, dropped: 46, spilled: 0 });
  expect(ledger.slice(0, 4).map((line) => line.status)).toEqual(Array(4).fill('saved'));
});

test('with a pool of 2 and a Redis that stalls, file n holds only n', async () => {
  const engine = await startEngine({ ...countingSource(200), memoryLimit: '8KiB', transport: 'redis' });
  const session = await engine.start();
  await countPasses(session, 'saved');
  engine.redis.server.kill('SIGSTOP');
  await drains(session);
  await engine.redis.revive();
  await session.finished;
  expect(expectExactSession(engine.work.session('a'), filledWithIndex).session.counts.offered).toBe(200);
});

test.for([
  ['EIO', 'sync'],
  ['EIO', 'close'],
  ['ENOSPC', 'write'],
])('%s at %s names no file, shows, and clears with its cause', async ([code, call]) => {
  const [disk, hold] = [failingDisk({ here: true }), holdingStep()];
  const engine = await startEngine({ ...countingSource(10), fps: 10, ...hold.config });
  const [session, folder] = [await engine.start(), engine.work.session('a')];
  disk.fail(code, [call], '/\\.incoming-\\w+/');
  hold.release();
  await engine.says(new RegExp(`The sink cannot be written: ${code}`));
  await expect.poll(() => session.record.counts).toMatchObject({ saved: 0, pending: 10 });
  expect(filesIn(folder).filter((path) => path.startsWith('frames/'))).toEqual([]);
  disk.mend();
  expect((await engine.outcome(session)).status).toBe(0);
  expect(expectExactSession(folder, filledWithIndex).session.problem).toBeUndefined();
});

test('a sink that fills midway, ledger and all, loses nothing', async () => {
  const disk = failingDisk({ here: true });
  const engine = await startEngine();
  const running = await engine.start();
  await countPasses(running, 'saved', 9);
  disk.fail('ENOSPC', ['write'], '/recordings/');
  await engine.says(/The sink cannot be written: ENOSPC/);
  await countPasses(running, 'spilled');
  await running.stop();
  disk.mend();
  expect((await engine.outcome(running)).status).toBe(0);
  const { session, ledger } = expectExactSession(engine.work.session('a'));
  expect(ledger.filter((line) => line.spilled)).toHaveLength(session.counts.spilled);
});

test('when the spill fills, there is a warning, then drops, and saving resumes with room', async () => {
  const hold = holdingStep();
  const engine = await startEngine({ memoryLimit: '128KiB', spillLimit: '512KiB', ...hold.config });
  const running = await engine.start();
  await engine.says(/the pool and the spill are full in [\d.]+ s[^]*Frames were dropped/);
  await countPasses(running, 'dropped');
  hold.release();
  await countPasses(running, 'saved', running.record.counts.offered);
  expect((await engine.stop(running)).status).toBe(3);
  const { session } = expectExactSession(engine.work.session('a'));
  expect(session.dropReasons).toEqual({ 'pool-full': session.counts.dropped });
});

test('a spill that cannot be written shows, and the pool keeps the frames', async () => {
  const [disk, hold] = [failingDisk({ here: true }), holdingStep()];
  disk.fail('ENOSPC', ['write'], '\\.spill$');
  const engine = await startEngine({ ...countingSource(20), ...hold.config });
  const session = await engine.start();
  await engine.says(/The spill cannot be written: ENOSPC/);
  disk.mend();
  await expect.poll(() => session.record.counts.spilled).toBe(20);
  hold.release();
  expect((await engine.outcome(session)).status).toBe(0);
  expectExactSession(engine.work.session('a'), filledWithIndex);
});

test('a frame that changed in the pool, or in the spill, is dropped as damaged and never saved wrong', async () => {
  const script = testDriver('scripted', { ids: '1,2,3,4,5', scribbleOn: 1 });
  const engine = await startEngine({ ...script, transport: 'redis', processors: 0 });
  const session = await engine.start();
  await expect.poll(() => session.record.counts.spilled).toBe(5);
  const segment = stateFiles(engine.work, /\.spill$/).at(-1);
  const bytes = readFileSync(segment);
  writeFileSync(segment, bytes.fill(9, bytes.indexOf(Buffer.alloc(64, 4))), { flag: 'r+' });
  await engine.addProcessor();
  expect((await engine.outcome(session)).status).toBe(3);
  const { ledger } = expectExactSession(engine.work.session('a'), filledWithIndex);
  expect(ledger.map((line) => line.reason ?? line.status)).toEqual([
    'saved',
    'damaged',
    'saved',
    'saved',
    'damaged',
  ]);
});
