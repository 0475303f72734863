import { renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { countOf, expectNoSidewaysScroll, openConsole, pixelsOf } from './support/browser.js';
import { SMALL } from './support/server.js';

const NAME = '<img src=x> & "run"';

test('a person signs in, records, triggers, looks at frames and opens the dashboards', async () => {
  const { server, page, faults, button, field } = await openConsole(workspace(), {
    ...SMALL,
    fps: 30,
    token: 'sesame',
  });
  const saysNow = (text) => page.getByRole('status').getByText(text).waitFor();

  await page.getByLabel('token').fill('sesame');
  await page.keyboard.press('Enter');
  await page.getByText('Nothing is recorded yet').waitFor();

  const channel = page.getByRole('region', { name: 'Channel 0' });
  await field('Name').fill('../out');
  await button('Record').click();
  await page
    .getByRole('alert')
    .getByText(/^name:/)
    .waitFor();
  await field('Name').fill(NAME);
  await button('Record').click();
  const saved = () => countOf(channel, 'saved');
  await expect.poll(saved).toBeGreaterThan(0);
  await expect.poll(saved).toBeGreaterThan(await saved());
  const seen = new Set([undefined]);
  await expect
    .poll(async () => seen.add((await pixelsOf(channel.getByAltText('Live preview')))?.mean).size)
    .toBeGreaterThan(2);
  await button('Stop').click();
  await page.getByRole('row', { name: NAME }).getByText('completed').waitFor();

  await button(NAME).click();
  await button('Next').click();
  await page.getByText('frames/000000001.png').waitFor();
  await expect.poll(() => pixelsOf(page.getByAltText('Frame 1'))).toBeDefined();
  const [file] = await Promise.all([page.waitForEvent('popup'), page.getByText('Open the file').click()]);
  await expect.poll(() => file.locator('img').evaluate((image) => image.naturalWidth)).toBe(64);
  await file.close();
  await page.keyboard.press('Escape');

  await field('Name').fill('flash');
  await field('Frames').fill('3');
  await button('Arm').click();
  await saysNow('Armed');
  await button('Trigger').click();
  await page.getByRole('row', { name: 'flash' }).getByText('completed').waitFor();

  await page.setViewportSize({ width: 360, height: 700 });
  await expectNoSidewaysScroll(page);
  await page.setViewportSize({ width: 1280, height: 720 });

  await page.getByRole('link', { name: 'Queues' }).click();
  await page.getByRole('link', { name: 'frames' }).first().waitFor();
  await page.goto(`${server.url}/docs`);
  await page.getByText('Fire an armed session').waitFor();

  await page.goto(server.url);
  await saysNow('Idle');
  server.running.kill('SIGTERM');
  await saysNow('Disconnected');
  expect(faults).toEqual([]);
});

test('on a tablet, a person focuses one of two cameras, browses its growing video and abandons it when it is stuck', async () => {
  const space = workspace();
  const channels = [{ channel: 0 }, { channel: 1, name: 'side', size: '1600x200' }];
  const tablet = { viewport: { width: 820, height: 1180 }, hasTouch: true };
  const { server, page, faults, button, field } = await openConsole(
    space,
    { ...SMALL, fps: 10, channels },
    tablet,
  );

  await button('Set up side').tap();
  const large = page.getByAltText('Large preview of side');
  const stage = page.getByRole('group', { name: 'Picture' });
  await large.waitFor();
  await stage.tap({ position: { x: 5, y: 100 } });
  await field('From pixel 0, 0').waitFor();
  const { x, y, width } = await stage.boundingBox();
  await expect.poll(async () => (await pixelsOf(large))?.width).toBe(width);
  await expect.poll(() => large.evaluate((image) => image.width)).toBe(width);
  const screen = await page.context().newCDPSession(page);
  const touch = (type, ...places) =>
    screen.send('Input.dispatchTouchEvent', {
      type,
      touchPoints: places.map((left) => ({ x: x + left, y: y + 100 })),
    });
  await touch('touchStart', 400);
  await touch('touchMove', 100);
  await touch('touchEnd');
  await field('From pixel 300, 0').waitFor();
  await stage.press('ArrowRight');
  await field('From pixel 380, 0').waitFor();
  await field('White').fill('1');
  await field('White').press('Enter');
  await expect.poll(async () => (await pixelsOf(large))?.mean).toBeGreaterThan(240);
  await button('Close').tap();

  await field('Include Channel 0').tap();
  await field('Name').fill('stuck');
  await page.getByLabel('Format').selectOption('mov');
  await button('Record').tap();
  await expectNoSidewaysScroll(page);
  await button('stuck').tap();
  await button('Play').tap();
  await page.getByAltText(/^Frame [1-9]/).waitFor();
  await button('Close').tap();
  const [session, ...others] = (await server.read('/v1/status')).sessions;
  expect([session.channel, session.format, session.state, others]).toEqual([1, 'mov', 'recording', []]);

  renameSync(space.session('stuck'), space.session('aside'));
  await page.getByRole('region', { name: 'side' }).getByText('is gone').waitFor();
  await button('Abandon…').tap();
  await button('Abandon').tap();
  await expect.poll(async () => (await server.session(session.id)).problem).toMatch(/abandoned/);
  await page.getByRole('region', { name: 'side' }).getByText('idle').waitFor();
  expect(faults).toEqual([]);
});
