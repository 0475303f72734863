import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { countPasses, savesMore, startEngine } from '../support/engine.js';
import { poolsOf, preloading } from '../support/faults.js';
import { expectExactSession } from '../support/sessions.js';

test('a processor that is frozen in mid-encoding while the buffer is lent again writes no wrong file', async () => {
  const engine = await startEngine({ fps: 20, transport: 'shm', processors: 0 });
  const processor = await engine.spawnProcessor([], preloading('freeze-at-encode'));
  const session = await engine.start();
  await countPasses(session, 'saved');
  writeFileSync(join(engine.work.dir, 'freeze'), '');
  await expect.poll(() => existsSync(join(engine.work.dir, 'frozen'))).toBe(true);
  // The buffer is wanted back after 2 s, and the lowest free one is always the next to be filled.
  await countPasses(session, 'spilled', session.record.counts.spilled + 60);
  processor.kill('SIGCONT');
  expect((await engine.stop(session)).status).toBe(0);
  expectExactSession(engine.work.session('a'));
});

test('a processor with the wrong output does not cost the others their place in the pool', async () => {
  const engine = await startEngine({ processors: 0 });
  const session = await engine.start();
  await engine.addProcessor({ output: join(engine.work.dir, 'elsewhere') });
  await engine.says(/does not hold the session a/);
  await engine.addProcessor();
  await countPasses(session, 'saved');
  expect((await engine.stop(session)).status).toBe(0);
  expect(engine.said).not.toContain('travel as copies');
  expectExactSession(engine.work.session('a'));
});

test('a pool whose file is deleted, as systemd does at a logout, loses no frame', async () => {
  const engine = await startEngine();
  const session = await engine.start();
  await countPasses(session, 'saved');
  rmSync(poolsOf(engine.work)[0]);
  await savesMore(session);
  expect((await engine.stop(session)).status).toBe(0);
  expectExactSession(engine.work.session('a'));
});
