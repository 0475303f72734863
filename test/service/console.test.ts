import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { serve, SMALL } from './support/server.js';

const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
];
const NAME = '<img src=x> & "run"';

async function openBrowser() {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  const browser = await chromium.launch({ executablePath, args: QUIET });
  onTestFinished(() => browser.close());
  const context = await browser.newContext();
  context.setDefaultTimeout(60_000);
  return context;
}

/** What a picture shows, once it has been decoded. */
const pixelsOf = (image) =>
  image.evaluate((element) => {
    const canvas = element.ownerDocument.createElement('canvas');
    canvas.getContext('2d').drawImage(element, 0, 0);
    return element.complete && element.naturalWidth > 0 ? canvas.toDataURL() : undefined;
  });

test('a person signs in, records, triggers, looks at frames and opens the dashboards', async () => {
  const [server, context] = await Promise.all([
    serve(workspace(), { ...SMALL, fps: 30, token: 'sesame' }),
    openBrowser(),
  ]);
  const faults = [];
  context.on('weberror', (error) => faults.push(error.error().message));
  await context.route(
    (url) => url.origin !== server.url,
    (route) => (faults.push(route.request().url()), route.abort()),
  );
  const page = await context.newPage();
  const button = (name) => page.getByRole('button', { name, exact: true });
  const saysNow = (text) => page.getByRole('status').getByText(text).waitFor();

  await page.goto(server.url);
  await page.getByLabel('token').fill('sesame');
  await page.keyboard.press('Enter');
  await page.getByText('Nothing is recorded yet').waitFor();

  const channel = page.getByRole('region', { name: 'Channel 0' });
  await channel.getByLabel('Name').fill('../out');
  await button('Start').click();
  await channel
    .getByRole('alert')
    .getByText(/^name:/)
    .waitFor();
  await channel.getByLabel('Name').fill(NAME);
  await page.keyboard.press('Enter');
  const saved = async () =>
    Number((await channel.locator('dt:text("saved") + dd').textContent()).replace(/\D/g, ''));
  await expect.poll(saved).toBeGreaterThan(0);
  await expect.poll(saved).toBeGreaterThan(await saved());
  const seen = new Set([undefined]);
  await expect
    .poll(async () => seen.add(await pixelsOf(channel.getByAltText('Live preview'))).size)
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

  await channel.getByLabel('Name').fill('flash');
  await channel.getByLabel('Frames', { exact: true }).fill('3');
  await button('Arm').click();
  await saysNow('Armed');
  await button('Trigger').click();
  await page.getByRole('row', { name: 'flash' }).getByText('completed').waitFor();

  await page.setViewportSize({ width: 360, height: 700 });
  await expect
    .poll(() => page.locator('html').evaluate((root) => root.scrollWidth - root.clientWidth))
    .toBe(0);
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
