import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import {
  adviceFrom,
  chunksTaken,
  makeCertificate,
  startCluster,
  startClusterNode,
  startSentinelSet,
} from '../fleet/support/deployments.js';
import { expectExact } from '../fleet/support/recordings.js';
import { expectRefused, savesMore, startEngine } from '../support/engine.js';
import { startRedis } from '../support/redis.js';

test('the start says what to change in a Redis that would work badly', async () => {
  const redis = await startRedis();
  expect(await adviceFrom(redis.url)).toEqual([]);
  const replica = await startRedis(['--replicaof', '127.0.0.1', redis.port]);
  await expect.poll(() => adviceFrom(redis.url)).toEqual([expect.stringContaining('replica 1gb 0 0')]);
  await redis.call('config', 'set', 'client-output-buffer-limit', 'replica 1gb 0 0');
  expect(await adviceFrom(redis.url)).toEqual([]);
  await replica.kill();

  const settings = { maxmemory: '64mb', 'maxmemory-policy': 'allkeys-lru', appendonly: 'yes', save: '900 1' };
  await redis.call('config', 'set', ...Object.entries(settings).flat());
  const engine = await startEngine({ redis: redis.url, processors: 0 });
  await engine.start();
  for (const advice of ['maxmemory-policy noeviction', '256mb or more', 'appendonly no', 'save ""']) {
    expect(engine.said).toContain(`Set ${advice}`);
  }
});

test('records through a Sentinel failover, with TLS and host names', async () => {
  const certificate = makeCertificate();
  const { master, replica, port } = await startSentinelSet(certificate, 'hunter2+@');
  const url = (password, name = 'main') =>
    `rediss+sentinel://localhost:${port}/${name}/2?${certificate.query}&sentinelPassword=${password}`;
  const engine = await startEngine({ redis: url('hunter2+@') });
  const session = await engine.start();
  await expect(adviceFrom(url('wrong'))).rejects.toThrow(/WRONGPASS|NOAUTH/);
  await expect(adviceFrom(url('hunter2+@', 'typo'))).rejects.toThrow(/no master.*typo/);
  const direct = `rediss://:hunter2+%40@localhost:${port}?${certificate.query}`;
  await expect(adviceFrom(direct)).rejects.toThrow(/is a sentinel/);
  await savesMore(session);
  await master.kill();
  await expect.poll(() => replica.call('role')).toContain('master');
  await savesMore(session);
  const outcome = await engine.stop(session);
  expectExact(outcome);
  expect(await chunksTaken(replica)).toBeGreaterThan(0);
  expect(engine.said + engine.processors[0].said + outcome.summary).not.toMatch(/hunter2/);
});

test('records through every shard of a cluster, and through the failover of one', async () => {
  const { shards, replica } = await startCluster();
  const seeds = shards.map(({ port }) => `127.0.0.1:${port}`).join(',');
  // A plain URL of any node leads to the whole cluster too.
  const engine = await startEngine({ redis: shards[0].url, processors: 0 });
  const session = await engine.start();
  await engine.addProcessor({ redis: `redis+cluster://${seeds}` });
  await savesMore(session);
  for (const shard of shards) await expect.poll(() => chunksTaken(shard)).toBeGreaterThan(0);
  await shards[0].kill();
  await expect.poll(() => replica.call('role')).toContain('master');
  await savesMore(session);
  await expect.poll(() => chunksTaken(replica)).toBeGreaterThan(0);
  expectExact(await engine.stop(session));
});

test('records through a cluster of one node, once that has its slots', async () => {
  const node = await startClusterNode();
  await expect(adviceFrom(node.url)).rejects.toThrow(/CLUSTERDOWN.*Give every slot a master/);
  await node.call('cluster', 'addslotsrange', 0, 16_383);
  await expect.poll(() => node.call('cluster', 'info')).toMatch(/cluster_state:ok/);
  expect(await adviceFrom(node.url)).toEqual([]);
  const engine = await startEngine({ redis: `redis+cluster://127.0.0.1:${node.port}` });
  expectExact(await engine.record({ frames: 5 }));
});

test('records frames that are larger than the limit on replies, and is refused where none has room', async () => {
  const redis = await startRedis(['--client-output-buffer-limit', 'normal', '1mb', 0, 0]);
  const large = { redis: redis.url, size: '2048x1024', format: 'bin' };
  const limited = await startEngine(large);
  expectExact(await limited.record({ frames: 4 }));
  await limited.close();

  await redis.call('config', 'set', 'maxmemory-policy', 'volatile-lru', 'maxmemory', '2500kb');
  const full = await startEngine({ ...large, processors: 0 });
  await expectRefused(full.start({ frames: 4 }), /no room.*Raise maxmemory/);
  expect(existsSync(full.work.session('a'))).toBe(false);
});
