import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { checksum } from '#frame';
import { createLog } from '#support';
import { makeTicket, PROTOCOL, QUEUE_NAME, RedisLink, RedisStore } from '#transport';
import { ROOT, workspace } from '../support/cli.js';
import { startRedis } from '../support/redis.js';
import { filesIn } from '../support/sessions.js';
import { presenceOf } from './support/recordings.js';

test('a job of a later protocol, with a name that leads elsewhere, or with a step that hangs, writes nothing', async () => {
  const redis = await startRedis();
  const space = workspace();
  // A processor prepares once for each lease, so each recipe has its own.
  const leases = { plain: 'a'.repeat(16), forget: 'c'.repeat(16), compute: 'd'.repeat(16) };
  const replyTo = 'b'.repeat(16);
  // Every place holds the lease, so that only the check of the job itself stands in the way.
  for (const folder of ['recordings/run', 'outside', '.']) {
    for (const lease of Object.values(leases))
      mkdirSync(join(space.dir, folder, `.incoming-${lease}`), { recursive: true });
  }
  const processor = await space.processor(redis.url, ['--step-module', join(ROOT, 'test/support/steps.js')]);
  const link = await RedisLink.open(redis.url, 'framewell', createLog('test', 'silent'));
  const store = new RedisStore(link);
  const queue = new Queue(QUEUE_NAME, { connection: link.client, prefix: link.keys.queue });
  onTestFinished(() => Promise.all([queue.close(), store.close()]).then(() => link.close()));

  const pixels = Buffer.alloc(4096, 7);
  const sums = { payloadChecksum: checksum(pixels), pixelChecksum: checksum(pixels) };
  async function offer(index, name, protocol = PROTOCOL, more = {}) {
    const ticket = makeTicket(leases[more.recipe?.steps[0].name ?? 'plain'], index, 1);
    await queue.add('job', {
      protocol,
      replyTo,
      ticket,
      session: { id: randomUUID(), name },
      geometry: { width: 64, height: 64, pixelFormat: 'Mono8', stride: 64, payloadBytes: 4096 },
      recipe: { format: 'bin', steps: [] },
      frames: [{ index, hostTime: 0, deviceFrameId: '0', deviceTimestamp: '0', ...sums }],
      place: await store.put(ticket, [pixels]),
      ...more,
    });
    const [, receipt] = await redis.call('blpop', link.keys.receipts(replyTo), 60);
    return JSON.parse(receipt).result;
  }

  const names = ['../outside', '..', join(space.dir, 'outside')];
  for (const [index, name] of names.entries()) {
    expect(await offer(index, name)).toMatchObject({ message: expect.stringMatching(/session\.name/) });
  }
  expect(await offer(3, 'run', PROTOCOL + 1)).toMatchObject({ outcome: 'unfit' });
  await expect.poll(async () => (await presenceOf(redis, processor))?.unfit).toMatch(/too old.*protocol/);
  const withStep = (name, options) => ({
    patienceMs: 100,
    recipe: { format: 'png', steps: [{ type: 'custom', name, options }] },
  });
  for (let lane = 0; lane < 5; lane++)
    expect(await offer(10 + lane, 'run', PROTOCOL, withStep('forget', {}))).toMatchObject({
      outcome: 'hung',
    });
  expect(filesIn(space.dir)).toEqual([]);

  expect(await offer(4, 'run')).toMatchObject({ outcome: 'saved' });
  const outsideLeases = filesIn(space.dir).filter((path) => !path.startsWith('recordings/run/.incoming-'));
  expect(outsideLeases).toEqual(['recordings/run/frames/000000004.bin']);

  // Only its death frees a thread that is caught in a loop.
  void Promise.allSettled([offer(5, 'run', PROTOCOL, withStep('compute', { ms: 1e9 }))]);
  expect(await processor.exited).toMatchObject({
    signal: 'SIGKILL',
    stderr: expect.stringContaining('without an end'),
  });
});
