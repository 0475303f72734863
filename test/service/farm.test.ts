import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { startRedis } from '../support/redis.js';
import { openConsole } from './support/browser.js';

test('an acquirer shows all on its Redis and prefix, with what waits in their spills', async () => {
  const redis = await startRedis();
  const config = { redis: redis.url, processors: 0, spillAfter: 0 };
  const space = workspace();
  const { server, page } = await openConsole(space, { ...config, size: '64x48' });
  const recorder = await startEngine(config);
  await startEngine({ ...config, prefix: 'apart' });
  const acquirers = async () => (await server.read('/v1/acquirers')).acquirers;
  const own = { self: true, output: space.output, backlog: 0, sessions: 0 };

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
  await page.goto(`${server.url}/queues`);
  await expect
    .poll(() => page.getByLabel('Acquirers').textContent())
    .toMatch(/: 0 frames pending.*\n.*: 20 frames pending, 20 in the spill/);
  await page.close();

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
