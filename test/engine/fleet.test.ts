import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expectExact, fleetOf, presenceOf } from '../fleet/support/recordings.js';
import { workspace } from '../support/cli.js';
import { countPasses, savesMore, startEngine } from '../support/engine.js';
import { freePort, startRedis } from '../support/redis.js';

test('a processor with the wrong output is shown as unfit, and leaves the frames to others', async () => {
  const engine = await startEngine({ transport: 'redis', processors: 0 });
  const unmounted = join(engine.work.dir, 'unmounted');
  mkdirSync(unmounted);
  const session = await engine.start({ name: 'run' });
  const wrong = await engine.spawnProcessor(['-o', unmounted]);
  await wrong.says(/This processor is unfit: its output .*unmounted does not hold the session run/);
  await engine.says(/No processor is fit.*unmounted/);
  // The fleet hears of it with the next heartbeat.
  await expect.poll(() => presenceOf(engine.redis, wrong)).toHaveProperty('unfit');

  await engine.addProcessor();
  await savesMore(session);
  expectExact(await engine.stop(session));
  expect(await presenceOf(engine.redis, wrong)).toMatchObject({ framesSaved: 0, unfit: expect.any(String) });
  expect(await presenceOf(engine.redis, { child: process })).not.toHaveProperty('unfit');
  expect(readdirSync(unmounted)).toEqual([]);
});

test('two acquirers share a processor with two threads, which another prefix does not see', async () => {
  const [redis, work, port] = [await startRedis(), workspace(), await freePort()];
  const remote = (more) => startEngine({ redis: redis.url, processors: 0, ...more }, { work });
  const [apart, one, two] = [
    await remote({ prefix: 'lab-2' }),
    await remote(),
    await remote({ size: '32x32' }),
  ];
  const waiting = await apart.start({ name: 'apart', frames: 30 });
  const sharing = [one.record({ name: 'one', frames: 50 }), two.record({ name: 'two', frames: 70 })];
  const shared = await one.spawnProcessor(['--threads', 2, '--metrics-port', port]);
  for (const outcome of await Promise.all(sharing)) expectExact(outcome);
  await apart.says(/No processor is running/);
  await apart.spawnProcessor();
  expectExact(await apart.outcome(waiting));

  await expect.poll(() => fleetOf(redis)).toMatchObject([{ threads: 2, lanes: 8, framesSaved: 120 }]);
  await expect.poll(() => fleetOf(redis, 'lab-2')).toMatchObject([{ threads: 1, framesSaved: 30 }]);
  const prefixes = (await redis.call('keys', '*')).map((key) => key.split(':')[0]);
  expect(new Set(prefixes)).toEqual(new Set(['framewell', 'lab-2']));

  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  expect(metrics).toContain('framewell_processor_frames_saved_total 120\n');
  execFileSync('promtool', ['check', 'metrics'], { input: metrics });
  expect((await fetch(`http://127.0.0.1:${port}/healthz`)).status).toBe(200);

  shared.kill('SIGTERM');
  expect((await shared.exited).status).toBe(0);
  expect(await fleetOf(redis)).toEqual([]);
});

test('two acquirers with different outputs share a Redis, and neither counts its own processor as unfit', async () => {
  const redis = await startRedis();
  const engines = [await startEngine({ redis: redis.url }), await startEngine({ redis: redis.url })];
  const sessions = await Promise.all(engines.map((engine) => engine.start()));
  for (const session of sessions) await countPasses(session, 'saved', 100);
  expect((await fleetOf(redis)).map(({ unfit }) => unfit)).toEqual([undefined, undefined]);
  for (const outcome of await Promise.all(engines.map((engine, at) => engine.stop(sessions[at]))))
    expectExact(outcome);
});
