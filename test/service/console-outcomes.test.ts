import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { startEngine } from '../support/engine.js';
import { startRedis } from '../support/redis.js';
import { sharedConsole } from './support/browser.js';
import { SMALL } from './support/server.js';

const STEP = join(import.meta.dirname, 'support/slow-step.js');
const hooks = [];
const redis = await startRedis([], (hook) => hooks.push(hook));
afterAll(() => Promise.all(hooks.map((hook) => hook())));

const { space, open } = sharedConsole({
  ...SMALL,
  redis: redis.url,
  fps: 50,
  channels: [
    { channel: 0, name: 'top' },
    { channel: 1, name: 'frail', driverOptions: { ...SMALL.driverOptions, failAfter: 5 } },
  ],
});

test('the list and the dialog say why a take ended, and only a whole one is completed', async () => {
  const { server, page, button, row } = await open();
  await server.record({ name: 'whole', frames: 2 });
  const gone = await server.record({ name: 'gone', frames: 2 });
  rmSync(space.session('gone'), { recursive: true });
  await expect.poll(async () => (await server.session(gone.id)).missing).toBe(true);
  await server.finish((await server.start({ name: 'short', frames: 90_000 })).id);
  await server.finish((await server.start({ name: 'armed', preTriggerFrames: 5 })).id);

  const textOf = (name) => row(name).innerText();
  await expect.poll(() => textOf('armed')).toMatch(/not triggered[^]*a stop/);
  expect(await textOf('whole')).toMatch(/completed\s+its limit/);
  expect(await textOf('gone')).toMatch(/missing/);
  expect(await textOf('short')).toMatch(/cut short\s+It was stopped after \d+ of 90,000 frames\.\s+a stop/);
  await button('short').click();
  await expect
    .poll(() => page.getByRole('dialog').innerText())
    .toMatch(/cut short\s+Ended by a stop[^]*of 90,000 frames/);
});

test('a failed camera shows as failed, and its alert stands until it is dismissed', async () => {
  const { server, page, button, field, row } = await open();
  await field('Name').fill('pair');
  await button('Record').click();
  const lamp = page.getByRole('region', { name: 'frail' }).locator('.lamp');
  await expect.poll(() => lamp.innerText()).toBe('failed');
  await button('Stop').click();
  await expect.poll(() => row('pair').innerText()).toMatch(/failed[^]*a failure/);

  await page.reload();
  const { alerts } = await server.read('/v1/status');
  expect(alerts).toMatchObject([{ level: 'critical', channel: 1 }]);
  const banner = page.locator('.banner');
  await field('Alerts').waitFor();
  expect((await banner.innerText()).split(alerts[0].message)).toHaveLength(2);
  await button('Dismiss').click();
  await expect.poll(() => banner.getAttribute('class')).toBe('banner idle');
  expect([await lamp.innerText(), await field('Alerts').count()]).toEqual(['idle', 0]);
});

test('another acquirer on the Redis is listed with its backlog, for as long as it is there', async () => {
  const { page, field } = await open();
  await field('Processors').waitFor();
  expect(await field('Acquirers').count()).toBe(0);
  const other = await startEngine({ redis: redis.url, processors: 0, spillAfter: 0, stepModules: [STEP] });
  // No processor has this step, so its frames wait.
  await other.start({ frames: 7, steps: [{ type: 'custom', name: 'slow' }] });
  const row = page.getByRole('row').filter({ hasText: other.work.output });
  await expect.poll(() => row.getByRole('cell').nth(5).innerText()).toBe('7');
  await other.close();
  await field('Acquirers').waitFor({ state: 'detached' });
});
