import { expect, test } from 'vitest';
import { countPasses, startEngine } from '../support/engine.js';
import { startRedis } from '../support/redis.js';

test('an acquirer shows all on its Redis and prefix, with what waits in their spills', async () => {
  const redis = await startRedis();
  const config = { redis: redis.url, processors: 0, spillAfter: 0 };
  const server = await startEngine(config, { http: true });
  const recorder = await startEngine(config);
  await startEngine({ ...config, prefix: 'apart' });
  const acquirers = async () => (await server.http.get('/v1/acquirers').expect(200)).body.acquirers;
  const own = { self: true, output: server.work.output, backlog: 0, sessions: 0 };

  await countPasses(await recorder.start({ frames: 20 }), 'spilled', 19);
  await expect.poll(acquirers).toMatchObject([
    own,
    {
      self: false,
      output: recorder.work.output,
      verdict: { level: 'warning', bottleneck: 'processors' },
      sessions: 1,
      backlog: 20,
      spill: { frames: 20 },
      processorsNeeded: 1,
    },
  ]);
  const [queue] = (await server.http.get('/queues/api/queues')).body.queues;
  expect(queue.counts.waiting).toBe(0);
  expect(queue.description).toMatch(/: 0 frames pending.*\n.*: 20 frames pending, 20 in the spill/);

  // What another machine says is checked: its URL becomes a link.
  const stranger = { ...(await acquirers())[1], id: 'odd', url: 'javascript:void(0)', later: true };
  await recorder.close();
  await expect.poll(acquirers).toMatchObject([own]);
  const key = 'framewell:{fleet}-acquirers';
  await redis.call('mset', `${key}:odd`, JSON.stringify(stranger), `${key}:torn`, '{"id":');
  await redis.call('sadd', key, 'odd', 'torn');
  await expect.poll(acquirers).toMatchObject([own, { id: 'odd' }]);
  expect((await acquirers())[1]).not.toHaveProperty('url');

  await redis.kill();
  await expect.poll(acquirers).toMatchObject([own]);
});
