import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { expectProblem } from '../service/support/server.js';
import { countPasses, startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';

const counting = (size, driverOptions = {}) => ({
  source: `driver:${join(import.meta.dirname, 'counting-driver.js')}`,
  size,
  driverOptions,
});
const serve = (config) => startEngine({ format: 'bin', ...config }, { http: true });

async function take({ url }, query = '') {
  const response = await fetch(`${url}/v1/channels/0/frame?${query}`);
  const file = Buffer.from(await response.arrayBuffer());
  const [sequence, index, monotonicNs] = ['Sequence', 'Index', 'Monotonic-Ns'].map((name) =>
    Number(response.headers.get(`Framewell-${name}`) ?? NaN),
  );
  const pixels = file.subarray(file.indexOf('\n') + 1);
  return { status: response.status, sequence, index, monotonicNs, pixels };
}

test('a frame that came before the request is given, and one that comes later is waited for', async () => {
  const gate = join(scratch(), 'frame-');
  const engine = await serve(counting('8x8', { gate }));
  const session = await engine.start();
  expect(await take(engine, 'wait=0')).toMatchObject({ status: 204, sequence: 0 });
  for (const frame of [1, 2]) writeFileSync(gate + frame, '');
  // By then the camera has been handed free buffers again.
  await countPasses(session, 'saved', 1);
  const newest = { status: 200, sequence: 2, index: 1, pixels: Buffer.alloc(64, 2) };
  expect(await take(engine, 'wait=0')).toMatchObject(newest);
  expect(await take(engine, 'after=1')).toMatchObject(newest);
  expect(await take(engine, 'after=2&wait=0.05')).toMatchObject({ status: 204, sequence: 2 });

  const waiting = take(engine, 'after=2&wait=60');
  writeFileSync(gate + 3, '');
  const third = await waiting;
  expect(third).toMatchObject({ sequence: 3, index: 2, pixels: Buffer.alloc(64, 3) });
  await engine.stop(session);
  const { frames } = (await engine.http.get(`/v1/sessions/${session.record.id}/frames`)).body;
  expect(third.monotonicNs).toBe(Number(frames[2].monotonicNs));
});

test('frames are whole and counted on, from idle through a session to idle again', async () => {
  const engine = await serve(counting('512x512'));
  let last = { sequence: 0 };
  async function follow(isRecorded) {
    for (let seen = 0; seen < 20; seen += Number(Number.isNaN(last.index) !== isRecorded)) {
      const frame = await take(engine, `after=${last.sequence}&wait=60`);
      expect(frame.sequence).toBeGreaterThan(last.sequence);
      const value = Number.isNaN(frame.index) ? frame.pixels[0] : (frame.index + 1) % 256;
      expect(frame.pixels.equals(Buffer.alloc(512 * 512, value))).toBe(true);
      last = frame;
    }
  }
  await follow(false);
  const [session] = await Promise.all([engine.start(), follow(true)]);
  const [{ record }] = await Promise.all([engine.stop(session), follow(false)]);
  expect(record).toMatchObject({ state: 'completed', counts: { dropped: 0 } });
});

test('lost frames have sequence numbers too, so those keep in step with the indexes', async () => {
  const driverOptions = { ring: 100_000, loseEvery: 3, incompleteEvery: 4 };
  const engine = await serve({ fps: 200, driverOptions });
  const session = await engine.start();
  await countPasses(session, 'dropped', 5);
  const { sequence, index } = await take(engine);
  expect(sequence).toBe(index + 1);
});

test('a frozen client costs no frame, and spoils none for others or for itself', async () => {
  // Larger than what the sockets' buffers take.
  const gate = join(scratch(), 'frame-');
  const engine = await serve({ ...counting('4096x3072', { gate }), memoryLimit: '200MB' });
  const session = await engine.start({ frames: 4 });
  writeFileSync(gate + 1, '');
  const frozen = await new Promise((resolve) => get(`${engine.url}/v1/channels/0/frame?wait=60`, resolve));
  onTestFinished(() => void frozen.destroy());
  for (const frame of [2, 3]) {
    writeFileSync(gate + frame, '');
    expect((await take(engine, `after=${frame - 1}&wait=60`)).pixels.at(-1)).toBe(frame);
  }
  writeFileSync(gate + 4, '');
  expect((await engine.outcome(session)).record.counts).toMatchObject({ saved: 4, dropped: 0 });
  const thawed = Buffer.concat(await frozen.toArray()).subarray(-4096 * 3072);
  expect(thawed.equals(Buffer.alloc(4096 * 3072, 1))).toBe(true);
});

test('an idle file shows its first frame, once', async () => {
  const source = join(scratch(), 'a.raw');
  writeFileSync(source, Buffer.concat([7, 8, 9].map((value) => Buffer.alloc(64, value))));
  const engine = await serve({ source, size: '8x8', pixelFormat: 'Mono8' });
  const first = await take(engine, 'wait=60');
  expect(first).toMatchObject({ status: 200, index: NaN, pixels: Buffer.alloc(64, 7) });
  expect((await take(engine, `after=${first.sequence}&wait=0.05`)).status).toBe(204);
});

test('bad requests, a failing source and too many waiters are refused with the cause', async () => {
  const channels = [{ driverOptions: { silentAfter: 0 } }, { driverOptions: { failAfter: 0 } }];
  const engine = await serve({ channels, processors: 0 });
  await expectProblem(engine.http.get('/v1/channels/7/frame'), 404, /no channel 7/);
  await expectProblem(engine.http.get('/v1/channels/0/frame?after=-1'), 400, /after/);
  await expectProblem(engine.http.get('/v1/channels/0/frame?wait=61'), 400, /wait/);
  await expectProblem(engine.http.get('/v1/channels/1/frame?wait=60'), 503, /source failed/);

  const gone = new AbortController();
  const wait = () => fetch(`${engine.url}/v1/channels/0/frame?wait=60`, { signal: gone.signal });
  const waiters = Array.from({ length: 65 }, wait);
  expect((await Promise.race(waiters)).status).toBe(429);
  gone.abort();
  await Promise.allSettled(waiters);
  await expect.poll(async () => (await take(engine, 'wait=0')).status).toBe(204);
});
