import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { Status } from '#driver';
import { encodeWithFfmpeg, noise, openSource, OPTIONS } from '../../libs/driver/test/open-source.js';
import { PYTHON } from '../python/python.js';
import { ROOT, workspace } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';
import { readExactly, script } from './support.js';

const settingsOf = (path, driverOptions) => ({ source: `python:${path}`, python: PYTHON, driverOptions });
const open = (text, driverOptions) => openSource(settingsOf(script(text), driverOptions));
const flat = (id) => Buffer.alloc(48, id);

const TRIGGERED = `
def frames():
    asked, state = queue.Queue(), {"gain": 1}
    def set_gain(value):
        if value == 3:
            raise ValueError("not that one")
        state["gain"] = value
    gain = framewell.Control(lambda: state["gain"], set_gain, min=0, max=np.int64(9))
    try:
        yield framewell.Source(shape=(6, 8), controls={"gain": gain}, trigger=lambda: asked.put(1))
        print("waiting")
        while asked.get():
            yield np.full((6, 8), state["gain"], "uint8")
    finally:
        open(os.path.dirname(__file__) + "/closed", "w").close()
`;

test('an exception fails the session with its traceback, after the frames before it are saved', async () => {
  const path = script(`
def frames(ids, z, wanted):
    assert wanted is True
    for count in range(ids):
        yield framewell.Frame(np.full((6, 8), 2 * count, "uint8"), id=2 * count, extras={"z": np.float32(z)})
    raise OSError("the cable is out")
`);
  const options = { ids: '2', z: '1.5', wanted: 'true' };
  const engine = await startEngine({ ...settingsOf(path, options), format: 'bin' });
  const { record } = await engine.record();
  expect(record.state).toBe('failed');
  expect(record.error).toMatch(
    /Traceback.*\n {2}File ".*camera.py", line 9, in frames\n[^]*OSError: the cable is out/,
  );
  const { fates, ledger } = readExactly(engine, 'a', flat);
  expect([fates, ledger[0].extras]).toEqual([[0, 'device-lost', 2], { z: 1.5 }]);
});

test('controls and the software trigger reach a script that waits, and its finally runs at a stop', async () => {
  const path = script(TRIGGERED);
  const engine = await startEngine({ ...settingsOf(path), format: 'bin' });
  const session = await engine.start();
  const [channel] = engine.acquirer.sessions.channels;
  expect(await channel.readControls()).toEqual({
    gain: { value: 1, min: 0, max: 9 },
    trigger: { value: false },
  });
  await expect(channel.setControls({ gain: 3 })).rejects.toThrow('ValueError: not that one');
  for (const id of [0, 1]) {
    await channel.setControls({ gain: 5 + id, trigger: true });
    await countPasses(session, 'saved', id);
  }
  expect((await engine.stop(session)).status).toBe(0);
  expect(readExactly(engine, 'a', (id) => flat(5 + id)).fates).toEqual([0, 1]);
  expect(existsSync(join(dirname(path), 'closed'))).toBe(true);
});

test('check-driver triggers a script, and keeps its prints off the result', async () => {
  const args = ['check-driver', `python:${script(TRIGGERED)}`, '--python', PYTHON, '--json'];
  const { status, json, stderr } = await workspace().run(args);
  expect(json.filter(({ passed }) => !passed)).toEqual([]);
  expect([status, stderr]).toEqual([0, expect.stringMatching(/^waiting$/m)]);
});

test('a script that is held up by the pipeline answers about controls, and a failure in its finally is noted', async () => {
  const { driver, device, notes, take } = await open(`
def frames():
    try:
        yield framewell.Source(live=False, controls={"mode": framewell.Control(lambda: "a", print, choices="ab")})
        while True:
            yield np.zeros((2000, 2000), "float64")
    finally:
        raise OSError("it will not close")
`);
  await take(1);
  expect(device).toMatchObject({ live: false, geometry: { pixelFormat: 'Mono32f' } });
  expect((await driver.readControls(OPTIONS)).controls).toEqual({
    mode: { value: 'a', choices: ['a', 'b'] },
  });
  await driver.close(OPTIONS);
  expect(notes).toEqual([
    expect.stringMatching(/float64 .* rounds them/),
    expect.stringMatching(/OSError: it will not close/),
  ]);
});

test('a stop runs the finally of a script whose lock holds up a control', async () => {
  const { driver, notes, take } = await open(`
import threading
def frames():
    lock = threading.Lock()
    try:
        with lock:
            yield framewell.Source(live=False, controls={"gain": framewell.Control(lock.acquire, print)})
            while True:
                yield np.zeros((6, 8), "uint8")
    finally:
        raise OSError("it has run")
`);
  await take(1);
  await expect(driver.readControls(OPTIONS)).rejects.toThrow(/did not answer/);
  await driver.close(OPTIONS);
  expect(notes).toEqual([expect.stringMatching(/OSError: it has run/)]);
});

test('a script that crashes says how', async () => {
  const { take } = await open(
    'def frames():\n    yield np.zeros((6, 8), "uint8")\n    os.kill(os.getpid(), 9)',
  );
  const { frames, end } = await take();
  expect([frames.length, end.status]).toEqual([1, Status.HardwareFailure]);
  expect(end.message).toMatch(/was ended by SIGKILL/);
});

test.for([
  ['import no_such_sdk', {}, /line 4, in <module>[^]*No module named 'no_such_sdk'/],
  ['', {}, /has no function frames\(\)/],
  ['def frames(gain=1): yield', { gian: 1 }, /frames\(gain=1\) does not take .*'gian'/],
  ['def frames(): yield np.zeros(5)', {}, /has the shape \(5,\)/],
  ['def frames(): yield framewell.Frame([[True]], pixel_format="Mono9")', {}, /"Mono9" is unknown/],
  ['def frames(): return []', {}, /without a single frame/],
])('%j does not open, and says why', async ([text, options, cause]) => {
  await expect(open(text, options)).rejects.toThrow(cause);
});

test('the example reads a video through OpenCV', async () => {
  const pixels = noise(3 * 16 * 12 * 3);
  const device = encodeWithFfmpeg(join(scratch(), 'a.avi'), pixels, 'bgr24', '16x12', '-c:v', 'ffv1');
  const source = await openSource(settingsOf(join(ROOT, 'examples/opencv-camera.py'), { device }));
  const { frames, end } = await source.take();
  expect(source.device).toMatchObject({ live: false, fps: 25, geometry: { pixelFormat: 'BGR8' } });
  expect([Buffer.concat(frames.map((frame) => frame.pixels)), end.endOfStream]).toEqual([pixels, true]);
});

test('the example reads big-endian HDF5 through h5py', async () => {
  const cwd = scratch();
  const write = `import h5py, numpy
stack = numpy.arange(-100, 140).reshape(5, 6, 8) * 99
stack.astype("<i2").tofile("wanted")
with h5py.File("1", "w") as file: file["/entry/data/data"] = stack.astype(">i2")`;
  execFileSync(PYTHON, ['-c', write], { cwd });
  const source = await openSource(
    settingsOf(join(ROOT, 'examples/hdf5-source.py'), { file: join(cwd, '1') }),
  );
  const { frames } = await source.take();
  expect(source.device.geometry).toMatchObject({ width: 8, height: 6, pixelFormat: 'Mono16s' });
  expect(Buffer.concat(frames.map(({ pixels }) => pixels))).toEqual(readFileSync(join(cwd, 'wanted')));
});
