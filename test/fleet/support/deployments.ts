import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { createLog } from '#support';
import { checkRedis, RedisLink } from '#transport';
import { start } from '../../support/cli.js';
import { freePort, startRedis } from '../../support/redis.js';
import { scratch } from '../../support/scratch.js';

/** A self-signed certificate that vouches for the name localhost, and not for its address. */
export function makeCertificate() {
  const dir = scratch();
  const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'pipe' });
  return {
    cert,
    key,
    /** The part of a URL's query that trusts it, and shows it as the client's own. */
    query: `ca=${cert}&cert=${cert}&key=${key}`,
    settings: (port) => ({
      'tls-port': port,
      'tls-cert-file': cert,
      'tls-key-file': key,
      'tls-ca-cert-file': cert,
    }),
  };
}

const asOptions = (settings) => Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);

/** Its plain port stays open for the test's own questions. */
export async function startTlsRedis(certificate, settings = {}) {
  const tlsPort = await freePort();
  const redis = await startRedis(asOptions({ ...certificate.settings(tlsPort), ...settings }));
  return Object.assign(redis, { tlsPort });
}

/** A master, its replica and a sentinel, which know each other by name and speak TLS. */
export async function startSentinelSet(certificate, sentinelPassword) {
  const shared = { 'tls-replication': 'yes', 'replica-announce-ip': 'localhost' };
  const master = await startTlsRedis(certificate, { ...shared, 'repl-diskless-sync-delay': 0 });
  const replica = await startTlsRedis(certificate, shared);
  await replica.call('replicaof', 'localhost', master.tlsPort);
  await expect.poll(() => replica.call('info', 'replication')).toMatch(/master_link_status:up/);

  const port = await freePort();
  const file = join(scratch(), 'sentinel.conf');
  const settings = {
    port: 0,
    bind: '127.0.0.1',
    ...certificate.settings(port),
    'tls-replication': 'yes',
    requirepass: sentinelPassword,
    'sentinel resolve-hostnames': 'yes',
    'sentinel announce-hostnames': 'yes',
    'sentinel monitor': `main localhost ${master.tlsPort} 1`,
    'sentinel down-after-milliseconds': 'main 1500',
    'sentinel failover-timeout': 'main 3000',
  };
  writeFileSync(
    file,
    Object.entries(settings)
      .map(([name, value]) => `${name} ${value}\n`)
      .join(''),
  );
  const sentinel = start('redis-server', [file, '--sentinel']);
  await expect.poll(() => sentinel.stdout + sentinel.stderr).toMatch(/\+slave/);
  return { master, replica, sentinel, port };
}

export async function startClusterNode() {
  const busPort = await freePort();
  const settings = { 'cluster-enabled': 'yes', 'cluster-port': busPort, 'cluster-node-timeout': 2000 };
  const node = await startRedis(asOptions({ ...settings, 'repl-diskless-sync-delay': 0 }));
  return Object.assign(node, { busPort, id: await node.call('cluster', 'myid') });
}

/** Three masters, and a replica of the first. */
export async function startCluster() {
  const nodes = await Promise.all(Array.from({ length: 4 }, startClusterNode));
  const [replica, ...shards] = nodes;
  const edges = [0, 5461, 10_922, 16_384];
  for (const [at, shard] of shards.entries()) {
    await shard.call('cluster', 'addslotsrange', edges[at], edges[at + 1] - 1);
    await shard.call('cluster', 'set-config-epoch', at + 1);
  }
  for (const [at, node] of nodes.entries()) {
    for (const other of nodes.slice(0, at)) {
      await node.call('cluster', 'meet', '127.0.0.1', other.port, other.busPort);
    }
  }
  await expect.poll(() => replica.call('cluster', 'replicate', shards[0].id)).toBe('OK');
  await expect.poll(() => replica.call('info', 'replication')).toMatch(/master_link_status:up/);
  for (const node of nodes) {
    await expect.poll(() => node.call('cluster', 'info')).toMatch(/cluster_state:ok/);
    await expect.poll(() => node.call('cluster', 'replicas', shards[0].id)).toHaveLength(1);
  }
  return { shards, replica };
}

/** How many chunks of pixels processors have taken from a server. */
export async function chunksTaken(redis) {
  return Number(/cmdstat_getdel:calls=(\d+)/.exec(await redis.call('info', 'commandstats'))?.[1] ?? 0);
}

/** What the start would say of a Redis. Rejects where it would refuse. */
export async function adviceFrom(url, prefix = 'framewell') {
  const link = await RedisLink.open(url, prefix, createLog('test', 'silent'));
  return checkRedis(link).finally(() => link.close());
}
