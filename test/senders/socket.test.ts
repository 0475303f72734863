import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  connectSender,
  END,
  frame,
  hello,
  message,
  pixelsOf,
} from '../../libs/driver/test/sender-messages.js';
import { startPython } from '../python/python.js';
import { ROOT, start, workspace } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession } from '../support/sessions.js';
import { readExactly, script, socketEngine } from './support.js';

const engine = await socketEngine();
const { path } = engine;
const channel = engine.acquirer.sessions.channels[0];
await channel.probe();

async function ended(session, name, pixels = pixelsOf) {
  await session.finished;
  return readExactly(engine, name, pixels);
}

test('with no sender the channel says so, and a start waits for one', async () => {
  expect(channel.error).toMatch(/No sender is connected to .*camera.sock/);
  const starting = engine.start({ name: 'first' });
  const sender = await connectSender(path, hello());
  const session = await starting;
  const last = message(3, { id: 12 });
  await sender.send(frame(7, { timestamp: 5, json: { extras: { z: 1.5 } } }), frame(10), last, END);
  const { fates, ledger, endedBy } = await ended(session, 'first');
  expect(fates).toEqual([7, 'device-lost', 'device-lost', 10, 'device-lost', 'device-lost']);
  expect([ledger[0], endedBy]).toMatchObject([{ deviceTimestamp: '5', extras: { z: 1.5 } }, 'source']);
});

test('a live sender stays through sessions and previews, and is not held up between them', async () => {
  const sender = await connectSender(path, hello());
  await sender.hears('ready');
  for (const name of ['one', 'two']) {
    // Far more than a socket holds.
    const large = frame(0, { width: 4000, height: 4000, pixels: Buffer.alloc(4000 ** 2) });
    await sender.send(large, hello());
    const sending = setInterval(() => sender.send(frame(1)), 5);
    await expect.poll(async () => (await channel.preview())?.geometry.width).toBe(8);
    clearInterval(sending);
    const session = await engine.start({ name });
    await sender.send(frame(2), frame(3), END);
    expect((await ended(session, name)).fates.filter((id) => id !== 1)).toEqual([2, 3]);
  }
  expect(sender.replies).toEqual([{ type: 'ready' }]);
});

test('a sender that is not live loses no frame to a look or to the end of a session', async () => {
  await connectSender(path, hello({ live: false }), ...[0, 1, 2, 3, 4].map((id) => frame(id)), END);
  await engine.http.get('/v1/channels/0/preview?wait=0.3');
  expect((await ended(await engine.start({ name: 'head', frames: 2 }), 'head')).fates).toEqual([0, 1]);
  expect((await ended(await engine.start({ name: 'tail' }), 'tail')).fates).toEqual([2, 3, 4]);
});

test('another shape, a cut frame and garbage are drops, and a second sender is refused', async () => {
  const first = await connectSender(path, hello());
  const session = await engine.start({ name: 'bad' });
  const second = await connectSender(path, hello());
  await second.hears('refused');
  const short = frame(3, { pixels: pixelsOf(3, 40), pixelBytes: 48 });
  await first.send(frame(0), frame(1, { width: 6, height: 8 }), frame(2), short, frame(4));
  await first.closed;
  expect(first.replies.slice(1)).toEqual([
    { type: 'dropped', id: '1', message: 'The frame is 6x8 Mono8, and the session records 8x6 Mono8.' },
    { type: 'refused', message: expect.stringMatching(/not followed by "FRAMEEND"/) },
  ]);
  await (
    await connectSender(path, hello(), frame(4), Buffer.from('garbage'))
  ).closed;
  await connectSender(path, hello(), frame(0), END);
  const { fates, said } = await ended(session, 'bad');
  expect(fates).toEqual([0, 'unreadable', 2, 'incomplete', 4, 'unreadable', 0]);
  expect(said).toMatch(/second sender was refused[^]*6x8 Mono8 were dropped[^]*went from 4 to 0/);
});

test('wherever a frame breaks off, it is one drop', async () => {
  const whole = (id) => frame(id, { json: { extras: { a: 1 } } });
  const cuts = [1, 5, 63, 64, 70, 90, whole(0).length - 8, whole(0).length - 1];
  let sender = await connectSender(path, hello());
  const session = await engine.start({ name: 'cuts' });
  for (const [at, cut] of cuts.entries()) {
    await sender.send(whole(2 * at), whole(2 * at + 1).subarray(0, cut));
    await sender.leave();
    sender = await connectSender(path, hello());
    await sender.hears('ready');
  }
  await sender.send(END);
  expect((await ended(session, 'cuts')).fates).toEqual(cuts.flatMap((_, at) => [2 * at, 'incomplete']));
});

test('with the sender killed in mid-frame, saved plus dropped is what it began to send', async () => {
  const program = `
import signal, socket
send = socket.socket.sendmsg
def send_half_and_die(self, parts):
    self.setblocking(True)
    self.sendall(b"".join(parts)[:500_000])
    os.kill(os.getpid(), signal.SIGKILL)
with framewell.Sender(sys.argv[1], live=False) as camera:
    for count in range(6):
        if count == 5:
            socket.socket.sendmsg = send_half_and_die
        camera.send(np.full((1000, 1000), count, "uint8"))
`;
  const python = startPython([script(program), path]);
  const session = await engine.start({ name: 'killed' });
  expect((await python.exited).signal).toBe('SIGKILL');
  await countPasses(session, 'dropped');
  await session.stop();
  const { fates } = await ended(session, 'killed', (id) => Buffer.alloc(1000 ** 2, id));
  expect(fates).toEqual([0, 1, 2, 3, 4, 'incomplete']);
});

test('a live sender goes on while nothing can be saved, and learns of every drop', async () => {
  const program = `
with framewell.Sender(sys.argv[1], shape=(1000, 1000), patience=60) as camera:
    input()
    for count in range(60):
        camera.send(np.full((1000, 1000), count, "uint8"))
    camera.end()
    input()
print([camera.dropped])
`;
  const socket = join(scratch(), 'camera.sock');
  const room = { memoryLimit: '16MB', spillLimit: '16MB', processors: 0 };
  const full = await startEngine({ source: `socket:${socket}`, format: 'bin', ...room });
  const python = startPython([script(program), socket]);
  const session = await full.start();
  python.child.stdin.write('\n');
  await countPasses(session, 'offered', 59);
  python.child.stdin.end('\n');
  await full.addProcessor();
  const { counts } = await session.finished;
  readExactly(full, 'a', (id) => Buffer.alloc(1000 ** 2, id));
  expect(counts.dropped).toBeGreaterThan(0);
  expect((await python.exited).json).toEqual([counts.dropped]);
});

test('a sender that freezes within a frame loses only that one', async () => {
  const sender = await connectSender(path, hello());
  const session = await engine.start({ name: 'frozen' });
  await sender.send(frame(0).subarray(0, 80));
  await sender.hears('dropped');
  await sender.send(frame(0).subarray(80), frame(1), END);
  expect((await ended(session, 'frozen')).fates).toEqual(['incomplete', 1]);
});

test('the sender in C is recorded by the command, which removes its socket', async () => {
  const work = workspace();
  const [program, socket] = [join(work.dir, 'sender'), join(work.dir, 'c.sock')];
  execFileSync('cc', ['-Wall', '-Werror', '-o', program, join(ROOT, 'examples/sender.c')]);
  const recorder = work.start(['record', '--source', 'socket:c.sock', '--name', 'c', '--processors', 1]);
  await expect.poll(() => existsSync(socket)).toBe(true);
  expect((await start(program, [socket]).exited).status).toBe(0);
  expect((await recorder.exited).status, recorder.stderr).toBe(0);
  const { ledger } = expectExactSession(work.session('c'), ({ index }) => pixelsOf(index, 64 * 48));
  expect([ledger.length, ledger[99].extras, existsSync(socket)]).toEqual([100, { z: 49.5 }, false]);
});
