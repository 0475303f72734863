import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Status } from '#driver';
import { FORMAT_NAMES, parseStep } from '#imaging';
import { assemble } from '../../../recording/test/assemble.js';
import { expectConformance, openSource } from '../../test/open-source.js';

/** Each frame's notification, with its pixels or with why it is lost. */
async function replay(settings, most = Infinity) {
  const source = await openSource(settings);
  const frames = [];
  while (frames.length < most) {
    const notification = await source.wait();
    if (notification.status !== Status.Success) break;
    const { pixels, lost, message } = notification.lost ? {} : await source.fetch(notification);
    frames.push({ ...notification, pixels, ...(lost && { lost: { reason: lost, detail: message } }) });
  }
  return { ...source, frames };
}

const drop = { reason: 'pool-full', detail: 'why' };

test.for(FORMAT_NAMES.filter((name) => !['jpeg', 'webp', 'mp4'].includes(name)))(
  'a %s recording is replayed with its samples, drops, ids and times',
  async (format) => {
    const own = { extras: { gain: 2 }, sourceFile: 'a.png' };
    const frame = { pixelFormat: 'Mono16' };
    const { folder, lines, payloads } = await assemble({
      format,
      frame,
      frames: [drop, own, { encodeError: 'x' }, {}, drop],
    });
    const { device, frames } = await replay({ source: folder });
    expect(device).toMatchObject({
      geometry: frame,
      frameCount: 5,
      fps: 25,
      live: false,
      timestampUnit: 'ns',
    });
    const saved = (index) => ({
      pixels: payloads[index],
      frameId: BigInt(lines[index].deviceFrameId),
      timestamp: BigInt(lines[index].deviceTimestamp),
      hostTime: Date.parse(lines[index].hostTime),
    });
    expect(frames).toMatchObject([
      { lost: drop },
      { ...saved(1), ...own },
      saved(2),
      saved(3),
      { lost: drop },
    ]);
  },
);

test('a recording gives its images after the steps, and bin its payloads as they came', async () => {
  const turned = await assemble({
    formatVersion: 1,
    steps: [parseStep('rotate=180')],
    timestampUnit: undefined,
  });
  const { frames, device } = await replay({ source: turned.folder });
  expect(frames.map(({ pixels }) => pixels)).toEqual(turned.payloads.map((payload) => payload.reverse()));
  expect(device.timestampUnit).toBeUndefined();

  const frame = { pixelFormat: 'Mono12p', stride: 12, payloadBytes: 70 };
  const packed = await assemble({ format: 'bin', frame });
  const again = await replay({ source: packed.folder });
  expect(again.device.geometry).toMatchObject(frame);
  expect(again.frames.map(({ pixels }) => pixels)).toEqual(packed.payloads);
});

test('a damaged frame or ledger line is a drop, and moves no other frame', async () => {
  const frames = [{}, {}, { pixelChecksum: 'crc32:00000000' }, {}, {}, {}];
  const { folder, lines, payloads } = await assemble({ frames });
  writeFileSync(join(folder, lines[0].file), readFileSync(join(folder, lines[1].file)));
  rmSync(join(folder, lines[1].file));
  const ledger = join(folder, 'frames.jsonl');
  writeFileSync(ledger, readFileSync(ledger, 'utf8').replace('"index":3', '?').slice(0, -9));
  const lost = (detail) => ({ lost: { reason: 'unreadable', detail: expect.stringMatching(detail) } });
  expect((await replay({ source: folder })).frames).toMatchObject([
    lost(/not as it was saved/),
    lost(/missing/),
    lost(/not those that were captured/),
    lost(/no sound line/),
    { pixels: payloads[4] },
    lost(/no sound line/),
  ]);
});

test('a recording that still grows is replayed as far as its ledger goes, and says so', async () => {
  const { folder } = await assemble({ state: 'recording', format: 'jpeg' });
  writeFileSync(join(folder, 'frames.jsonl'), '{"index":3,"sta', { flag: 'a' });
  const { frames, notes } = await replay({ source: folder });
  expect(frames.map(({ pixels }) => pixels.length)).toEqual([35, 35, 35]);
  expect(notes.join()).toMatch(/had not ended.*lossy/);
});

test('a recording loops with ids that go on, and keeps the contract', async () => {
  const { folder, payloads } = await assemble();
  const { frames } = await replay({ source: folder, loop: true }, 7);
  expect(frames.map(({ frameId, pixels }) => [Number(frameId), pixels])).toEqual(
    [0, 1, 2, 3, 4, 5, 6].map((position) => [position, payloads[position % 3]]),
  );
  await expectConformance({ source: folder, loop: true });
});

test('an empty recording, and a layout that is not its own, are refused', async () => {
  await expect(openSource({ source: (await assemble({ frames: [] })).folder })).rejects.toThrow(/no frames/);
  await expect(openSource({ source: (await assemble()).folder, pixelFormat: 'RGB8' })).rejects.toThrow(
    /7x5 Mono8/,
  );
});

test("a recording's stack that is given alone has one note, which names the folder", async () => {
  const { folder } = await assemble({ format: 'ome-tiff', frames: [{}, drop] });
  const { notes } = await replay({ source: join(folder, 'frames.ome.tif') });
  expect(notes).toEqual([expect.stringContaining(`give ${folder} as the source`)]);
});
