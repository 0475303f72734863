import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { connectSender, END, frame, hello } from '../../libs/driver/test/sender-messages.js';
import { script } from '../senders/support.js';
import { countPasses, startEngine } from '../support/engine.js';
import { fakeCameraPixels, startFakeCamera } from '../support/fake-camera.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession, readLedger } from '../support/sessions.js';
import { comesBack, goesAway } from './support.js';

const USUAL = { format: 'bin', reconnect: '10m' };
const FPS = 20;

test('a GigE camera that lost its power gets its settings and controls again', async () => {
  const camera = await startFakeCamera();
  const engine = await startEngine({ ...USUAL, source: camera.source, size: '64x32', fps: FPS });
  const [channel] = engine.acquirer.sessions.channels;
  const session = await engine.start();
  // The camera's picture is the same at this exposure, to within rounding.
  await channel.setControls({ exposure: 10_001 });
  await countPasses(session, 'saved', 2);
  await camera.stop();
  await goesAway(session);
  await camera.restart();
  await comesBack(session);
  expect(await channel.readControls()).toMatchObject({ exposure: { value: 10_001 }, rate: { value: FPS } });
  await engine.stop(session);

  const pixelsOf = ({ deviceFrameId }) => fakeCameraPixels(64, 32, deviceFrameId);
  const { ledger } = expectExactSession(engine.work.session('a'), pixelsOf);
  const saved = ledger.filter(({ status }) => status === 'saved');
  const [first, last] = [saved[0], saved.at(-1)];
  const seconds = Number(last.deviceTimestamp - first.deviceTimestamp) / 1e9;
  expect(Math.abs((last.index - first.index) / FPS / seconds - 1)).toBeLessThan(0.2);
});

/** A live stream on loopback. Each frame is filled with the number of periods since the server began. */
async function streamServer() {
  const began = performance.now();
  const now = () => Math.floor(((performance.now() - began) * FPS) / 1000);
  const stream = { width: 16, answers: true, requests: 0, end: () => undefined };
  const server = createServer((_, response) => {
    stream.requests++;
    if (!stream.answers) return;
    const { width } = stream;
    response.write(`YUV4MPEG2 W${width} H16 F${FPS}:1 Ip Cmono\n`);
    let next = now();
    const sending = setInterval(() => {
      for (; next < now(); next++) {
        const pixels = Buffer.alloc(16 * width);
        pixels.writeUInt32LE(next);
        response.write(Buffer.concat([Buffer.from('FRAME\n'), pixels]));
      }
    }, 5);
    response.on('close', () => clearInterval(sending));
    stream.end = () => (clearInterval(sending), response.end());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const engine = await startEngine({
    ...USUAL,
    source: `http://127.0.0.1:${server.address().port}/live.y4m`,
  });
  const session = await engine.start();
  await countPasses(session, 'saved', 10);
  return { stream, engine, session };
}

test('a stream that ends is opened again, and its frames keep their positions', async () => {
  const { stream, engine, session } = await streamServer();
  stream.end();
  await comesBack(session);
  await engine.stop(session);
  const folder = engine.work.session('a');
  const saved = readLedger(folder).filter(({ status }) => status === 'saved');
  const shifts = saved.map(({ index, file }) => readFileSync(join(folder, file)).readUInt32LE() - index);
  expect(saved.filter(({ extras }) => extras?.reconnected)).toHaveLength(1);
  // A busy machine delays the frames by which the outage is judged.
  expect(Math.max(...shifts) - Math.min(...shifts)).toBeLessThanOrEqual(FPS / 4);
});

test('a stream that comes back with another shape fails the session', async () => {
  const { stream, engine, session } = await streamServer();
  stream.width = 32;
  stream.end();
  const { record } = await engine.outcome(session);
  expect(record.error).toMatch(/another shape. It is now 32x16 Mono8, and the session records 16x16 Mono8/);
});

test('a stop does not wait for a stream that is being opened', async () => {
  const { stream, engine, session } = await streamServer();
  stream.answers = false;
  stream.end();
  await expect.poll(() => stream.requests).toBe(2);
  const { record } = await engine.stop(session);
  expect(record.state).toBe('completed');
  expect(record.notes.join()).not.toMatch(/did not close/);
});

test('a sender that goes is waited for, and a stop leaves its socket to the next session', async () => {
  const path = join(scratch(), 'camera.sock');
  const engine = await startEngine({ ...USUAL, source: `socket:${path}` });
  const connect = () => connectSender(path, hello({ fps: FPS }));
  const [session, first] = await Promise.all([engine.start(), connect()]);
  await first.send(frame(7), frame(8));
  await countPasses(session, 'saved', 1);
  await first.leave();
  await goesAway(session);
  await setTimeout(5000 / FPS);
  const second = await connect();
  await second.hears('ready');
  await second.send(frame(0), frame(1));
  await comesBack(session);
  await second.leave();
  await goesAway(session);
  expect((await engine.stop(session)).record.notes.join()).not.toMatch(/did not close|reset/);
  const fates = readLedger(engine.work.session('a')).map(({ deviceFrameId = '-' }) => deviceFrameId);
  expect(fates.join('')).toMatch(/^78-{3,}01-*$/);

  const [next, third] = await Promise.all([engine.start({ name: 'b' }), connect()]);
  await third.send(frame(0), END);
  expect((await engine.outcome(next)).record).toMatchObject({ endedBy: 'source', counts: { saved: 1 } });
});

test('a live script that fails is started again', async () => {
  const path = script(`
def frames():
    yield framewell.Source(fps=${FPS})
    again = os.path.exists(__file__ + ".ran")
    open(__file__ + ".ran", "w").close()
    for _ in range(3):
        yield np.zeros((8, 8), np.uint8)
        time.sleep(1 / ${FPS})
    if not again:
        raise OSError("the cable is loose")
`);
  const { record } = await (await startEngine({ ...USUAL, source: `python:${path}` })).record();
  expect(record).toMatchObject({ state: 'completed', endedBy: 'source', counts: { saved: 6 } });
  expect(record.notes.join()).toMatch(/opened again.*the cable is loose/s);
});
