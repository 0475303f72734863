import { cpSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { expectExactRecording } from '../support/containers.js';
import { failingDisk, poolsOf } from '../support/faults.js';
import { offeredIn, spilledIn, stateFiles } from '../support/on-disk.js';
import { startRedis } from '../support/redis.js';
import { expectExactSession } from '../support/sessions.js';

const RECORD = ['record', ...SMALL_SIM, '--name', 'a'];

async function killAfter(work, recorder, isReady) {
  const counts = () => ({ offered: offeredIn(work), spilled: spilledIn(work).length });
  await expect.poll(() => isReady(counts())).toBe(true);
  recorder.kill();
  await recorder.exited;
  return counts();
}

test('the default says which store it chose and why, and leaves no memory behind', async () => {
  const [work, redis] = [workspace(), await startRedis()];
  const short = [...RECORD, '--frames', 5, '--processors', 1];
  expect((await work.run(short)).stderr).toContain('Pixels stay in shared memory, since');
  expect((await work.run([...short, '--name', 'b', '--redis', redis.url])).stderr).toContain(
    'Pixels go through Redis, since --redis',
  );
  const without = await work.run([...short, '--name', 'c'], { FRAMEWELL_SHM_DIR: '/nowhere' });
  expect(without.stderr).toMatch(/through Redis, and a crash loses those in memory. \/nowhere cannot hold/);
  for (const name of ['a', 'b', 'c']) expect(expectExactSession(work.session(name)).ledger).toHaveLength(5);
  expect(poolsOf(work)).toEqual([]);
});

test('a killed acquirer leaves its frames in private memory, which is pointed out until a recovery saves them', async () => {
  const work = workspace();
  const recorder = work.start([...RECORD, '--format', 'hdf5', '--spill-after', '1h', '--processors', 0]);
  const { offered, spilled } = await killAfter(work, recorder, ({ offered }) => offered > 100);
  expect(spilled).toBe(0);
  const [pool] = poolsOf(work);
  expect(statSync(pool).mode & 0o777).toBe(0o600);
  const next = await work.run([...RECORD, '--name', 'b', '--frames', 1, '--processors', 1]);
  expect(next.stderr).toContain(`frames of the interrupted session ${work.session('a')}`);

  // The pool describes its frames itself.
  rmSync(work.stateDir, { recursive: true });
  expect((await work.run(['recover', work.session('a'), '--processors', 1])).status).toBe(0);
  expect((await expectExactRecording(work.session('a'))).session.counts.saved).toBeGreaterThanOrEqual(
    offered,
  );
  expect(poolsOf(work)).toEqual([]);
});

test('a recovery takes from the pool what the spill has torn, wherever its own shared memory is', async () => {
  const work = workspace();
  const recorder = work.start([...RECORD, '--spill-after', 0, '--processors', 0]);
  await killAfter(work, recorder, ({ spilled }) => spilled > 10);
  const [segment] = stateFiles(work, /\.spill$/);
  truncateSync(segment, statSync(segment).size - 3000);
  expect((await work.run(['recover', '--processors', 1], { FRAMEWELL_SHM_DIR: '/nowhere' })).status).toBe(0);
  expectExactSession(work.session('a'));
  expect(poolsOf(work)).toEqual([]);
});

test("a recovery needs no room in the spill, and leaves a live session's pool alone", async () => {
  const disk = failingDisk();
  const work = workspace();
  const recorder = work.start([...RECORD, '--spill-after', '1h', '--processors', 0]);
  await recorder.says(/Recording/);
  cpSync(work.session('a'), join(work.dir, 'copy'), { recursive: true });
  expect((await work.run(['recover', 'copy', '--state-dir', 'other'])).stdout).toContain('still runs');
  const { offered } = await killAfter(work, recorder, ({ offered }) => offered > 0);
  disk.fail('ENOSPC', ['write'], '.spill');
  const { status, stderr } = await work.run(['recover', '--processors', 1], disk.env);
  expect([status, stderr]).toEqual([0, expect.stringContaining('The spill cannot take')]);
  expect(expectExactSession(work.session('a')).session.counts.saved).toBeGreaterThanOrEqual(offered);
  expect(poolsOf(work)).toEqual([]);
});

test('with --spill-after 0, frames are on disk at once, and outlast the memory', async () => {
  const work = workspace();
  const recorder = work.start([...RECORD, '--fps', 0.4, '--spill-after', 0, '--processors', 0]);
  const { spilled } = await killAfter(
    work,
    recorder,
    ({ offered, spilled }) => spilled > 0 && spilled === offered,
  );
  rmSync(poolsOf(work)[0]);
  await work.run(['recover', '--processors', 1]);
  expect(expectExactSession(work.session('a')).session.counts.saved).toBeGreaterThanOrEqual(spilled);
});

test('a processor that cannot reach the pool gets copies', async () => {
  const work = workspace();
  const recorder = work.start([...RECORD, '--processors', 0]);
  const [, url] = await recorder.says(/--redis (\S+) can take/);
  await work.processor(url, [], { FRAMEWELL_SHM_DIR: '/nowhere' });
  await recorder.says(/Pixels travel as copies from now on/);
  recorder.kill('SIGINT');
  expect((await recorder.exited).status).toBe(0);
  expectExactSession(work.session('a'));
});
