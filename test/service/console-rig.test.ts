import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { countOf, openConsole, pixelsOf } from './support/browser.js';
import { SMALL } from './support/server.js';

const TOP = '<b>top';
const LABEL = '<img src=x> "reward"';

test('a person sets an exposure, records a group, marks an event and plays it back', async () => {
  const space = workspace();
  const channels = [
    { channel: 0, name: TOP },
    { channel: 1, name: 'side', driverOptions: { ...SMALL.driverOptions, loseEvery: 7 } },
    { channel: 2, name: 'spare' },
  ];
  const { server, page, faults, button, field } = await openConsole(space, { ...SMALL, fps: 20, channels });

  await button(`Set up ${TOP}`).press('Enter');
  const large = () => pixelsOf(page.getByAltText('Large preview'));
  await page.keyboard.press('s');
  await expect.poll(async () => (await large())?.redShare).toBeLessThan(0.1);
  await field('Exposure').fill('-5');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('"exposure" takes a number').waitFor();
  await field('Exposure').fill('45000');
  await page.keyboard.press('Enter');
  await expect.poll(async () => (await large())?.redShare).toBeGreaterThan(0.2);
  expect((await server.read('/v1/channels/0/controls')).controls.exposure.value).toBe(45_000);
  await field('Black').fill('1e30');
  await page.keyboard.press('Enter');
  await expect.poll(() => field('Black').inputValue()).toBe('0');
  await page.keyboard.press('Escape');

  await field('Include spare').press('Space');
  await field('Label of the mark').fill(LABEL);
  await page.getByLabel('Format').selectOption('hdf5');
  await field('Value of subject').fill('007');
  await field('Field 2').fill('task');
  await field('Value of task').fill('<i>maze');
  await field('Name').fill('trial');
  await button('Record').press('Enter');
  const side = page.getByRole('region', { name: 'side' });
  await expect.poll(() => countOf(side, 'dropped')).toBeGreaterThan(0);
  await page.keyboard.press('m');
  await page.getByText(`1 mark, the last: ${LABEL}`).waitFor();
  await expect.poll(() => countOf(side, 'saved')).toBeGreaterThan((await countOf(side, 'offered')) + 10);
  await button('Stop').click();
  await page.getByRole('row', { name: 'trial' }).getByText('completed').waitFor();

  const read = (file) => readFileSync(join(space.session('trial'), file), 'utf8');
  const group = JSON.parse(read('group.json'));
  expect(group).toMatchObject({
    metadata: { subject: '007', task: '<i>maze' },
    marks: [{ label: LABEL }],
    sessions: [{ name: TOP, format: 'hdf5' }, { name: 'side' }],
  });
  const rows = read('sync.csv')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(',').slice(2));
  /** The pictures on the page are those that sync.csv gives for the row. */
  const expectRow = async (row) => {
    const expected = [TOP, 'side'].flatMap((name, column) =>
      rows[row][column] ? `${name}, frame ${rows[row][column]}` : [],
    );
    const shown = () =>
      page
        .locator('dialog img')
        .evaluateAll((images) => images.map((image) => image.naturalWidth && image.alt));
    await expect.poll(shown).toEqual(expected);
    expect(await field('Row index').inputValue()).toBe(String(row));
  };

  await button('trial').click();
  await expectRow(0);
  await page.getByRole('button', { name: LABEL }).click();
  await expectRow(group.marks[0].row);
  await field('Timeline of side').locator('.dropped').waitFor({ state: 'attached' });
  expect(await field(`Timeline of ${TOP}`).locator('.dropped').count()).toBe(0);

  const hole = rows.findIndex(([, index], row) => index === '' && row > 2);
  await field('Row').fill(String(hole - 1));
  await page.keyboard.press('n');
  await expectRow(hole);
  await page.getByText('No frame in this row').waitFor();

  await page.keyboard.press('Space');
  await expect.poll(() => field('Row index').inputValue()).toBe(String(rows.length - 1));
  await expectRow(rows.length - 1);
  await field('Row').fill('3');
  await button(`Enlarge ${TOP}`).click();
  await page.getByAltText(`Frame ${rows[3][0]}`, { exact: true }).waitFor();
  await page.getByText('frames.h5').waitFor();
  expect(await page.locator('b:text-is("top"), i:text("maze"), img[src="x"]').count()).toBe(0);
  expect(faults).toEqual([]);
});
