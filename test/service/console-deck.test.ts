import { expect, test } from 'vitest';
import { sharedConsole } from './support/browser.js';
import { SMALL } from './support/server.js';

const { open } = sharedConsole({
  ...SMALL,
  fps: 20,
  channels: [
    { channel: 0, name: 'top' },
    { channel: 1, name: 'side' },
  ],
});
const active = async (server) => (await server.read('/v1/status')).sessions;

test("the deck keeps its settings through a reload, shows a take's own, and leaves another take alone", async () => {
  const { server, page, button, field, row } = await open();
  await field('Include side').uncheck();
  await page.getByLabel('Format').selectOption('tiff');
  await field('Frames').fill('90000');
  await field('Value of subject').fill('m7');
  await field('Name').fill('kept');
  await page.keyboard.press('Enter');
  const beside = await server.start({ channel: 1, name: 'beside', frames: 70_000, metadata: { dose: 5 } });
  await page.reload();
  await page.getByText('Running, and not ticked: beside').waitFor();
  expect(await active(server)).toMatchObject([{ name: 'beside' }]);

  await field('Include side').check();
  await expect.poll(() => field('Frames').inputValue()).toBe('70000');
  expect(await field('Value of dose').inputValue()).toBe('5');
  await field('Include side').uncheck();
  await button('Record').click();
  await row('kept').getByText('recording').waitFor();
  expect((await active(server)).at(-1)).toMatchObject({
    channel: 0,
    format: 'tiff',
    limits: { frames: 90_000 },
    metadata: { subject: 'm7' },
  });
  await expect.poll(() => field('Next name').inputValue()).toBe('kept-2');
  await page.reload();
  await field('Next name').fill('kept');
  await button('Stop').click();
  await expect.poll(() => active(server)).toMatchObject([{ id: beside.id, state: 'recording' }]);

  // A refusal stands until it is out of date.
  await field('Name').waitFor();
  await button('Record').click();
  await page.getByRole('alert').getByText('kept').waitFor();
  const later = await server.start({ channel: 0 });
  await page.getByRole('alert').waitFor({ state: 'detached' });
  await server.finish(later.id);

  const next = await page.context().newPage();
  await next.goto(server.url);
  await server.finish(beside.id);
  await expect.poll(() => next.getByLabel('Value of subject').inputValue()).toBe('');
});

test('Stop works with seven tabs open', async () => {
  const { server, page, button, row } = await open({ viewport: { width: 400, height: 300 } });
  const { id } = await server.start({ name: 'tabs' });
  for (let tabs = 1; tabs < 7; tabs++) {
    // Such tabs share a process, which is cheaper.
    const [tab] = await Promise.all([page.waitForEvent('popup'), page.evaluate('void open("/")')]);
    await tab.getByRole('timer').waitFor();
  }
  await row('tabs').waitFor();
  await button('Stop').click();
  await expect.poll(async () => (await server.session(id)).state).toBe('completed');
});

test('M marks right after Trigger, after Enter in a field, and in the large view', async () => {
  const { server, page, button, field } = await open();
  await field('Include side').uncheck();
  await page.keyboard.press('m');
  await page.getByRole('alert').getByText('No mark was made').waitFor();
  await button('Arm').click();
  await button('Trigger').click();
  await page.keyboard.press('m');
  const [{ id }] = await active(server);
  const labels = async () => (await server.session(id)).marks?.map(({ label }) => label);
  await expect.poll(labels).toEqual(['mark']);

  await field('Label of the mark').fill('lick');
  await page.keyboard.press('Enter');
  await page.keyboard.press('m');
  await button('Set up top').click();
  await field('Exposure').fill('9000');
  await page.keyboard.press('Enter');
  await page.keyboard.press('m');
  for (let count = 0; count < 8; count++)
    await page.getByRole('dialog').getByRole('button', { name: 'Mark' }).click();
  await expect.poll(labels).toEqual(['mark', ...Array(11).fill('lick')]);

  // The status has only the latest ten.
  await page.getByRole('dialog').getByText('12 marks').waitFor();
  await button('Close').click();
  await button((await server.session(id)).name).click();
  await expect.poll(() => page.locator('.cues .mark').count()).toBe(12);
});

test("Escape takes back a half-typed exposure, and another client's shows", async () => {
  const { server, page, button, field } = await open();
  const path = '/v1/channels/1/controls';
  await button('Set up side').click();
  const before = await field('Exposure').inputValue();
  await field('Exposure').fill('45');
  await page.keyboard.press('Escape');
  await expect.poll(() => field('Exposure').inputValue()).toBe(before);
  await field('Gain').fill('1');
  await page.keyboard.press('Enter');
  await expect.poll(async () => (await server.read(path)).controls.gain.value).toBe(1);
  expect((await server.read(path)).controls.exposure.value).toBe(Number(before));

  await server.patch(path, { exposure: 7000 }).expect(200);
  await expect.poll(() => field('Exposure').inputValue()).toBe('7000');
  const sent = page.waitForRequest((request) => request.method() === 'PATCH');
  await field('Exposure').press('Enter');
  expect((await sent).postDataJSON()).toEqual({ exposure: 7000 });
});

test('a recording has an address, shows every step, and keeps its place when its group ends', async () => {
  const { server, page, button, field, row } = await open();
  const group = (await server.post('/v1/groups', { channels: [0, 1], name: 'pair', metadata: { dose: 5 } }))
    .body;
  await row('pair').getByText('dose 5').waitFor();
  await button('pair').click();
  await page.goBack();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await page.goForward();
  await page.reload();
  await page.getByText(/frames 0 to \d\d/).waitFor();
  await page.getByAltText('Frame 0').waitFor();

  const asked = [];
  page.on('request', (request) =>
    asked.push(...(/frames\/(\d+)\/preview/.exec(request.url())?.slice(1) ?? [])),
  );
  await button('Next').click();
  await field('Speed').focus();
  for (let count = 0; count < 5; count++) await page.keyboard.press('ArrowRight');
  await page.getByAltText('Frame 6').waitFor();
  expect(asked.join(' ')).toMatch(/1 2 3 4 5 6$/);
  await page
    .getByRole('dialog')
    .getByText(/^00:00:\d\d\.\d{3}/)
    .waitFor();

  await server.post(`/v1/groups/${group.id}/stop?wait=100`).expect(200);
  await page.getByAltText('top, frame 6').waitFor();
});

test('mp4 is offered as lossy, and its quality goes with no other format', async () => {
  const { server, page, button, field, row } = await open();
  await field('Include side').uncheck();
  await field('Name').fill('small');
  await field('Frames').fill('2');
  await page.getByLabel('Format').selectOption({ label: 'Lossy video (MP4)' });
  await field('Quality (CRF)').fill('30');
  await button('Record').click();
  await row('small').getByText('completed').waitFor();
  await page.getByLabel('Format').selectOption('png');
  await button('Record').click();
  await row('small-2').getByText('completed').waitFor();
  expect((await server.read('/v1/sessions?limit=2')).sessions.map(({ crf }) => crf)).toEqual([undefined, 30]);
  await button('small').click();
  await page.getByText('mp4, lossy at CRF 30').waitFor();
  await page.getByAltText('Frame 0').waitFor();
});
