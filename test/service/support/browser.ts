import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { serve, sharedWorkspace } from './server.js';

const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
];

function launch() {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  return chromium.launch({ executablePath, args: QUIET });
}

/** Serves a rig and opens its console. */
export async function openConsole(space, config, options = {}) {
  const launching = launch();
  onTestFinished(async () => (await launching).close());
  return visit(...(await Promise.all([serve(space, config), launching])), options);
}

/** One rig and one browser for a file. Each `open` is a visitor whose browser has stored nothing, and must see no fault. */
export function sharedConsole(config) {
  const space = sharedWorkspace();
  let server, browser;
  beforeAll(async () => {
    [server, browser] = await Promise.all([serve(space, config), launch()]);
  });
  afterAll(() => browser?.close());
  async function open(options) {
    const visitor = await visit(server, browser, options);
    onTestFinished(async () => {
      await visitor.page.context().close();
      for (const { id } of (await server.read('/v1/status')).sessions) await server.finish(id);
      expect(visitor.faults).toEqual([]);
    });
    return visitor;
  }
  return { space, open };
}

/** `faults` gets the page's errors, and any request for another server. */
async function visit(server, browser, options) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(60_000);
  const faults = [];
  context.on('weberror', (error) => faults.push(error.error().message));
  await context.route(
    (url) => url.origin !== server.url,
    (route) => (faults.push(route.request().url()), route.abort()),
  );
  const page = await context.newPage();
  await page.goto(server.url);
  return {
    server,
    page,
    faults,
    button: (name) => page.getByRole('button', { name, exact: true }),
    row: (name) => page.getByRole('row').filter({ has: page.getByRole('button', { name, exact: true }) }),
    field: (name) => page.getByLabel(name, { exact: true }),
  };
}

/** What a picture shows, once it has been decoded. */
export const pixelsOf = (image) =>
  image.evaluate((element) => {
    if (!element.complete || element.naturalWidth === 0) return undefined;
    const canvas = element.ownerDocument.createElement('canvas');
    Object.assign(canvas, { width: element.naturalWidth, height: element.naturalHeight });
    const context = canvas.getContext('2d');
    context.drawImage(element, 0, 0);
    const { data } = context.getImageData(0, 0, canvas.width, canvas.height);
    let [sum, red] = [0, 0];
    for (let i = 0; i < data.length; i += 4) {
      sum += data[i + 1];
      red += Number(data[i] > 200 && data[i + 1] < 60);
    }
    return { width: canvas.width, mean: sum / (data.length / 4), redShare: red / (data.length / 4) };
  });

/** One of a camera's counts, such as "saved". */
export const countOf = async (tile, name) =>
  Number((await tile.locator(`dt:text("${name}") + dd`).textContent()).replace(/\D/g, ''));

export const expectNoSidewaysScroll = (page) =>
  expect.poll(() => page.locator('html').evaluate((root) => root.scrollWidth - root.clientWidth)).toBe(0);
