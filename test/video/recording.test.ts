import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { PNG } from 'pngjs';
import { expect, onTestFinished, test } from 'vitest';
import { Recording, verify } from '#recording';
import { expectRefused, startEngine } from '../support/engine.js';
import { expectVerified, readLedger } from '../support/sessions.js';
import { readNumber } from './numbered-driver.js';
import { decodeAll, expectRightVideo, keyFramesOf, numbered, probe, range } from './support.js';

/** No group is cut short for being slow to fill, however busy the machine. */
const PATIENT = { spillAfter: '10m' };
const IMAGE = { width: 64, height: 48 };
const SEEK_WITH_OPENCV = `
import cv2, json, random, sys
video = cv2.VideoCapture(sys.argv[1])
order = list(range(int(video.get(cv2.CAP_PROP_FRAME_COUNT))))
random.Random(1).shuffle(order)
frames = {}
for at in order:
    video.set(cv2.CAP_PROP_POS_FRAMES, at)
    frames[at] = video.read()[1][:, :, 1].tobytes().hex()
print(json.dumps({"fps": video.get(cv2.CAP_PROP_FPS), "frames": [frames[at] for at in sorted(frames)]}))
`;

async function seekWithChromium(file, count, fps) {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--allow-file-access-from-files',
  ];
  const browser = await chromium.launch({ executablePath, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  writeFileSync(`${file}.html`, `<video muted src="${pathToFileURL(file).href}"></video><canvas></canvas>`);
  await page.goto(pathToFileURL(`${file}.html`).href);
  return page.locator('video').evaluate(
    async (video, times) => {
      if (!video.canPlayType('video/mp4; codecs="avc1.64002A"')) return undefined;
      const event = (name) =>
        new Promise((resolve, reject) => {
          video.addEventListener(name, resolve, { once: true });
          video.onerror = () => reject(new Error(video.error.message));
        });
      video.playbackRate = 4;
      await Promise.all([event('ended'), video.play()]);
      const context = video.nextElementSibling.getContext('2d');
      const shownAt = () => {
        const frame = new video.ownerDocument.defaultView.VideoFrame(video);
        const { timestamp } = frame;
        frame.close();
        return timestamp;
      };
      const frames = [];
      for (const time of times) {
        const before = shownAt();
        video.currentTime = time;
        await event('seeked');
        // The picture changes a little after the event.
        while (shownAt() === before) await new Promise((resolve) => setTimeout(resolve, 5));
        context.drawImage(video, 0, 0);
        const { data } = context.getImageData(0, 0, video.videoWidth, video.videoHeight);
        frames.push([...data.filter((_, at) => at % 4 === 1)]);
      }
      return frames;
    },
    range(count).map((at) => (at + 0.5) / fps),
  );
}

test('ffmpeg, OpenCV and Chromium find frame n at position n, with drops and short groups from two encoders', async () => {
  const lose = '0,1,14,16,17,18,47';
  const engine = await startEngine({ ...numbered({ count: 48, lose }), ...PATIENT, processors: 2 });
  expect((await engine.record({ keyframeEvery: 10 })).status).toBe(3);
  const { session, files, shown } = await expectRightVideo(engine.work.session('a'));
  const [file] = files;
  expect(session).toMatchObject({ keyframeEvery: 10, crf: expect.any(Number), counts: { dropped: 7 } });
  expect(keyFramesOf(file)).toEqual([0, 1, 2, 12, 14, 15, 16, 17, 18, 19, 29, 39, 47]);
  expect(probe(file, 'stream').streams).toMatchObject([
    { codec_name: 'h264', has_b_frames: 0, color_range: 'pc', nb_frames: '48', avg_frame_rate: '25/1' },
  ]);

  const { fps, frames } = JSON.parse(execFileSync('/usr/bin/python3', ['-c', SEEK_WITH_OPENCV, file]));
  expect([fps, frames.map((hex) => readNumber(Buffer.from(hex, 'hex'), IMAGE))]).toEqual([25, shown]);
  // A build of Chromium may come without H.264.
  const played = await seekWithChromium(file, 48, 25);
  if (played) expect(played.map((grey) => readNumber(grey, IMAGE))).toEqual(shown);
});

test('files split by their length, each plays alone, and none or one frame is a video too', async () => {
  const channels = [
    {
      count: 53,
      lose: range(20)
        .map((at) => 20 + at)
        .join(),
    },
    { count: 1 },
    { count: 0 },
  ];
  const engine = await startEngine({
    ...numbered(),
    channels: channels.map((driverOptions) => ({ driverOptions })),
    fileLength: '0.8s',
  });
  const recorded = async (name, request) => {
    await engine.record({ name, ...request });
    return engine.work.session(name);
  };
  const { session, files } = await expectRightVideo(await recorded('split'));
  expect(session.framesPerFile).toBe(20);
  expect(files.map((file) => probe(file, 'stream').streams[0].nb_frames)).toEqual(['20', '20', '13']);
  expect((await expectRightVideo(await recorded('one', { channel: 1 }))).shown).toEqual([0]);
  const empty = await recorded('none', { channel: 2 });
  expect(probe(join(empty, 'frames-000000000.mp4'), 'packet').packets).toEqual([]);
  await expectVerified(empty);

  const other = await engine.record({ name: 'other', format: 'hdf5', fileLengthSeconds: 1 });
  expect(other.record).toMatchObject({ framesPerFile: 25, state: 'completed' });
  await expectRefused(engine.start({ fileLengthSeconds: 1, framesPerFile: 5 }), /Leave one of them out/);
});

test('grey keeps its levels and colour its hues, odd sides are padded, and a mosaic is demosaiced', async () => {
  const pictures = [
    ['Mono8', () => 3, [3, 3, 3]],
    ['Mono8', () => 252, [252, 252, 252]],
    ['RGB8', (at) => [200, 40, 90][at % 3], [200, 40, 90]],
    ['BayerRG8', (at) => [200, 40, 40, 90][2 * (Math.floor(at / 33) % 2) + ((at % 33) % 2)], [200, 40, 90]],
  ];
  const { work } = await startEngine({ processors: 0 });
  const channels = pictures.map(([pixelFormat, sampleAt], at) => {
    const source = join(work.dir, `${at}.raw`);
    writeFileSync(source, Buffer.from(range(33 * 31 * (pixelFormat === 'RGB8' ? 3 : 1)).map(sampleAt)));
    return { source, pixelFormat };
  });
  const engine = await startEngine({ channels, size: '33x31', format: 'mp4', steps: ['stats'] });
  for (const [channel, [pixelFormat, , colour]] of pictures.entries()) {
    const { record } = await engine.record({ name: `c${channel}`, channel, crf: 10 });
    const near = colour.map((level) => expect.toSatisfy((found) => Math.abs(found - level) <= 3));
    const rgb = await decodeAll(join(record.location, 'frames.mp4'), 'rgb24');
    expect([rgb.length, ...rgb.subarray(3 * (34 * 8 + 8)).subarray(0, 3)]).toEqual([34 * 32 * 3, ...near]);
    expect(record.notes.join()).toMatch(/33x31 is padded with black to 34x32/);
    expect(/demosaiced/.test(record.notes.join())).toBe(pixelFormat === 'BayerRG8');

    const [line] = readLedger(record.location);
    const { width, height, channels, data } = await (await Recording.open(record.location)).readImage(line);
    expect([width, height, channels]).toEqual([33, 31, pixelFormat === 'Mono8' ? 1 : 3]);
    expect([...data.subarray(channels * (33 * 8 + 8)).subarray(0, channels)]).toEqual(
      near.slice(0, channels),
    );
    if (pixelFormat === 'Mono8') expect(line.values['stats.sum']).toBe(33 * 31 * colour[0]);
  }
});

test('what mp4 cannot do is refused before capture, with the remedy', async () => {
  const channels = [{}, { pixelFormat: 'Mono12' }, { size: '4000x3000' }];
  const engine = await startEngine({ channels, format: 'mp4', memoryLimit: '120MB' });
  await expectRefused(engine.start({ channel: 1 }), /holds 8 bits.*Add the step to8bit/);
  await expectRefused(engine.start({ channel: 2 }), /An encoder of mp4 takes about.*--memory-limit/);
  await expectRefused(engine.start({ quality: 80 }), /has no quality.*CRF/);
  await expectRefused(engine.start({ format: 'mov', crf: 20 }), /has no CRF.*use mp4/);
  expect((await engine.record({ channel: 1, frames: 2, steps: [{ type: 'to8bit' }] })).status).toBe(0);
});

test('a frame is previewed, downloaded and replayed, and damage shows in all frames that depend on it', async () => {
  const config = { ...numbered({ count: 20, lose: '3' }), ...PATIENT, keyframeEvery: 8 };
  const engine = await startEngine(config, { http: true });
  const { id, location } = (await engine.record()).record;
  for (const index of [11, 5, 5, 6, 0, 19]) {
    const { body } = await engine.http.get(`/v1/sessions/${id}/frames/${index}`).expect(200);
    expect(
      readNumber(
        PNG.sync.read(body).data.filter((_, at) => at % 4 === 0),
        IMAGE,
      ),
    ).toBe(index);
  }
  await engine.http.get(`/v1/sessions/${id}/frames/7/preview`).expect(200).expect('Content-Type', /jpeg/);

  const [file, ledger] = [join(location, 'frames.mp4'), readLedger(location)];
  const bytes = readFileSync(file);
  bytes[ledger[9].offset + 6] ^= 1;
  writeFileSync(file, bytes);
  const { problems, pixels } = await verify(await Recording.open(location), { pixels: true });
  expect(pixels).toEqual({ checked: 0, unchecked: { lossy: 16 } });
  expect(problems.map(({ detail }) => parseInt(detail.slice('frame '.length)))).toEqual([9, 10, 11]);

  const replay = await startEngine({ source: location, format: 'mp4' });
  const { record } = await replay.record();
  const { shown } = await expectRightVideo(record.location);
  expect(shown).toEqual(range(20).map((index) => ([3, 9, 10, 11].includes(index) ? 'black' : index)));
  expect(record.notes.join()).toMatch(/lossy mp4/);
});

test('a slow camera gets its frames saved without waiting for a group to fill', async () => {
  const engine = await startEngine({ ...numbered({ rate: 0.001 }), spillLimit: 0 });
  const session = await engine.start();
  await expect.poll(() => session.record.counts).toMatchObject({ offered: 1, saved: 1 });
  await engine.stop(session);
});
