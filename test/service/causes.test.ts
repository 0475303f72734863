// The cause that the status names is the real one.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../support/cli.js';
import { failingDisk } from '../support/faults.js';
import { startRedis } from '../support/redis.js';
import { expectProblem, serve, SMALL } from './support/server.js';

const SUPPORT = join(ROOT, 'test/service/support');

/** Waits until the verdict names the cause, and returns its words. */
async function named(server, cause) {
  let words;
  await expect.poll(async () => ({ words } = await server.verdict()).words).toMatch(cause);
  return words;
}

/** A server with a Redis of its own, and no processor. */
async function serveAlone() {
  const [space, redis] = [workspace(), await startRedis()];
  return { space, redis, server: await serve(space, { ...SMALL, redis: redis.url, processors: 0 }) };
}

test('a disk that fills is announced ahead, and a full one is not called slow', async () => {
  const disk = failingDisk();
  const space = workspace({ ...disk.env, NODE_OPTIONS: `--require "${join(SUPPORT, 'small-disk.cjs')}"` });
  const server = await serve(space, SMALL);
  await server.start({ format: 'bin' });
  await named(server, /disk is full in .* Make room in/);
  expect((await server.verdict()).level).toBe('warning');
  await expect.poll(() => server.metric('time_until_full_seconds')).toBeLessThan(600);

  disk.fail('ENOSPC', ['write'], 'recordings/');
  expect(await named(server, /ENOSPC.*Make room there/)).not.toMatch(/faster storage/);
});

test('a vanished output is not blamed on the processors, and clears when it is back', async () => {
  const space = workspace();
  const server = await serve(space, SMALL);
  const { id } = await server.start();
  await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(0);
  renameSync(space.output, join(space.dir, 'aside'));
  await expect.poll(async () => (await server.status()).processors[0]?.unfit).toBeDefined();
  await named(server, /output folder \S+ is gone/);
  await expect.poll(async () => (await server.verdict()).words).not.toMatch(/No processor/);
  const [alert] = (await server.status()).alerts;
  await expectProblem(server.post(`/v1/alerts/${alert.id}/dismiss`), 409, /clears with its cause/);

  renameSync(join(space.dir, 'aside'), space.output);
  await server.finish(id);
  await named(server, /^Idle Ready to record/);
});

test('a processor with the wrong output is named as such', async () => {
  const { space, redis, server } = await serveAlone();
  mkdirSync(join(space.dir, 'wrong'));
  await space.processor(redis.url, ['-o', 'wrong']);
  await server.start();
  const words = await named(server, /says that its output .*does not hold/);
  expect(words).not.toMatch(/Start one|one is started/);
});

test('frames that wait need a processor, but with Redis away none is asked for', async () => {
  const { redis, server } = await serveAlone();
  expect(await server.metric('processors_needed')).toBe(0);
  const { id } = await server.start();
  await expect.poll(async () => (await server.session(id)).counts.pending).toBeGreaterThan(0);
  await named(server, /No processor/);
  expect.soft(await server.metric('processors_needed')).toBe(1);

  await redis.kill();
  expect(await named(server, /Redis cannot be reached/)).not.toMatch(/No processor/);
  expect((await server.session(id)).problem).not.toMatch(/No processor/);
  expect((await server.verdict()).bottleneck).toBe('redis');
});

test('a camera that falls silent, returns and dies has the last word in the log, and no firewall is blamed', async () => {
  const space = workspace();
  const server = await serve(space, { source: `driver:${join(SUPPORT, 'fitful-driver.js')}` });
  const lastWord = () => server.running.stderr.match(/stopped sending|goes on as usual/g).at(-1);
  const { id } = await server.start();
  await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(0);
  writeFileSync(join(space.dir, 'silent'), '');
  await server.running.says(/stopped sending/);
  expect.soft(server.running.stderr).not.toMatch(/firewall/);
  expect.soft(await server.verdict()).toMatchObject({ headline: 'No frames from a source' });
  rmSync(join(space.dir, 'silent'));
  await expect.poll(lastWord).toBe('goes on as usual');
  writeFileSync(join(space.dir, 'silent'), '');
  await expect.poll(lastWord).toBe('stopped sending');
});
