import { join } from 'node:path';
import { expect, test } from 'vitest';
import { simulatedPayload } from '#driver';
import { readLedger, readSession } from '../support/sessions.js';
import { expectNoSidewaysScroll, sharedConsole } from './support/browser.js';
import { SMALL } from './support/server.js';

const STEPS = [
  { type: 'crop', x: 8, y: 4, width: 40, height: 32 },
  { type: 'bin', factor: 2 },
  { type: 'rotate', degrees: 90 },
];
const { space, open } = sharedConsole({
  ...SMALL,
  fps: 50,
  steps: STEPS,
  stepModules: [join(import.meta.dirname, 'console-step.js')],
  channels: [
    { channel: 0, name: 'top' },
    { channel: 1, name: 'wide', size: '640x48', fps: 20 },
  ],
});

/** Drags between two pixels of the large picture as it is shown, `width` of which are in sight. */
async function drag(page, width, ...pixels) {
  const image = page.getByAltText('Large preview');
  await expect.poll(() => image.evaluate((element) => element.naturalWidth)).toBe(width);
  const box = await image.boundingBox();
  const scale = Math.min(box.width / width, box.height / 48);
  for (const [order, [x, y]] of pixels.entries()) {
    await page.mouse.move(
      box.x + box.width / 2 + (x + 0.5 - width / 2) * scale,
      box.y + box.height / 2 + (y + 0.5 - 24) * scale,
    );
    await (order === 0 ? page.mouse.down() : page.mouse.up());
  }
}

/** The region's sum in each frame is that of the camera's own pixels. */
function expectMeasured(folder, { name, x, y, width, height }) {
  const { frame, steps } = readSession(folder);
  expect(steps).toEqual([{ type: 'stats', name, x, y, width, height }, ...STEPS]);
  for (const { deviceFrameId, values } of readLedger(folder)) {
    const pixels = simulatedPayload(frame, BigInt(deviceFrameId));
    let sum = 0;
    for (let row = y; row < y + height; row++)
      for (let column = x; column < x + width; column++) sum += pixels[row * frame.width + column];
    expect(values[`${name}.sum`]).toBe(sum);
  }
}

async function clickFrame(plot, index, frames) {
  const { width } = await plot.boundingBox();
  await plot.click({ position: { x: (width * (index + 0.5)) / frames, y: 20 } });
}

test("regions that are drawn on two cameras measure those pixels, whatever the server's steps do after", async () => {
  const { page, button, field, row } = await open();
  await button('Set up top').click();
  await button('Draw a region').click();
  await drag(page, 64, [29, 24], [10, 5]);
  await field('name of region1').fill('nest');
  await page.keyboard.press('Enter');
  await button('Draw a region').click();
  await button('Whole picture').click();
  await field('name of region1').fill('nest');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('Another region is named').waitFor();
  await field('x of region1').fill('1');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('outside the picture').waitFor();
  await button('Remove region1').click();

  await button('wide').click();
  await button('4:1').click();
  await page.getByRole('group', { name: 'Picture' }).press('ArrowRight');
  const inSight = Math.ceil((await page.getByRole('group', { name: 'Picture' }).boundingBox()).width / 4);
  const left = Math.round(320 - inSight / 2) + 20;
  await field(`From pixel ${left}, 0`).waitFor();
  await page.waitForResponse(new RegExp(`region=${left}%2C`));
  await expect
    .poll(async () => (await page.getByAltText('Large preview').boundingBox()).x)
    .toBeGreaterThan(0);
  await button('Draw a region').click();
  await drag(page, inSight, [100, 10], [149, 60]);
  await field('name of region1').waitFor();

  await page.reload();
  await page.getByRole('region', { name: 'top' }).getByText('nest').waitFor();
  expect(await field('Values').count()).toBe(0);
  await field('Name').fill('pair');
  await button('Record').click();
  await field('Plotted value').selectOption({ label: 'wide: region1.sum' });
  await page.getByRole('img', { name: /^wide: region1.sum in frames 0 to [2-9]\d: \d+/ }).waitFor();
  await button('Stop').click();
  await row('pair').getByText('completed').waitFor();
  const wide = join(space.session('pair'), 'wide');
  expectMeasured(join(space.session('pair'), 'top'), { name: 'nest', x: 10, y: 5, width: 20, height: 20 });
  expectMeasured(wide, { name: 'region1', x: left + 100, y: 10, width: 50, height: 38 });

  // The slower camera's frames are not the group's rows.
  const ledger = readLedger(wide);
  const plot = page.getByRole('img', { name: `frames 0 to ${ledger.length - 1}:` });
  await clickFrame(plot, 15, ledger.length);
  await field('Values of frame 15')
    .getByText(String(ledger[15].values['region1.sum']), { exact: true })
    .waitFor();
  expect(Number(await field('Row index').inputValue())).toBeGreaterThan(15);
});

test('on a tablet, the plot draws no gap, NaN or infinity as data, and a tap goes to that frame', async () => {
  const { server, page, button, field } = await open({
    viewport: { width: 820, height: 1180 },
    hasTouch: true,
  });
  await server.record({ name: 'ramp', frames: 120, steps: [{ type: 'custom', name: 'ramp' }] });
  await button('ramp').tap();
  const dialog = page.getByRole('dialog');
  const plot = dialog.getByRole('img', { name: 'ramp.height in frames 0 to 119: 0 to 119' });
  const { x, width } = await plot.boundingBox();
  /** What is drawn above a frame. */
  const inkAt = (index) =>
    dialog.locator('canvas').evaluate(
      (canvas, pageX) => {
        const column = Math.floor(pageX - canvas.getBoundingClientRect().x);
        const { data } = canvas.getContext('2d').getImageData(column, 0, 1, canvas.height - 24);
        const inks = new Set();
        for (let at = 0; at < data.length; at += 4)
          if (data[at + 3] > 100) inks.add(data[at + 2] > data[at] ? 'line' : 'flag');
        return [...inks].join();
      },
      x + (width * (index + 0.5)) / 120,
    );
  await expect
    .poll(() => Promise.all([10, 30, 45, 50, 70, 110].map(inkAt)))
    .toEqual(['line', '', 'line', 'flag', '', 'line']);
  await expectNoSidewaysScroll(page);

  await clickFrame(plot, 50, 120);
  await field('Values of frame 50').getByText('Infinity').waitFor();
  await clickFrame(plot, 70, 120);
  await field('Values of frame 70').getByText('<b>no mouse').waitFor();
  await dialog.getByLabel('Plotted frames').selectOption('100');
  await clickFrame(dialog.getByRole('img', { name: 'frames 20 to 119: 40 to 119' }), 10, 100);
  await field('Values of frame 30').getByText('NaN').waitFor();
});
