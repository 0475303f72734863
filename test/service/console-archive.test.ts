import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { openConsole } from './support/browser.js';
import { SMALL } from './support/server.js';

test("a loop recorder's expired frame is no fault, and keeps its values", async () => {
  const config = { ...SMALL, fps: 100, keep: '40kB', keepWithoutArchive: true };
  const { server, page, faults, button, field } = await openConsole(workspace(), config);
  const { id } = await server.start({ name: 'loop', steps: [{ type: 'stats' }] });
  await expect.poll(async () => (await server.get(`/v1/sessions/${id}/frames/0`)).status).toBe(410);
  await server.finish(id);

  await button('loop').click();
  const dialog = page.getByRole('dialog');
  await dialog.getByText('This frame has expired').waitFor();
  await field('Values of frame 0').getByText('stats.mean').waitFor();
  expect(await dialog.locator('.failure, a').count()).toBe(0);
  await page.keyboard.press('End');
  await dialog.getByAltText(/^Frame [1-9]/).waitFor();
  await dialog.getByText('Open the file').waitFor();
  expect(faults).toEqual([]);
});
