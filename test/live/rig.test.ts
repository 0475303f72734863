import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startPython } from '../python/python.js';
import { ROOT } from '../support/cli.js';
import { startEngine } from '../support/engine.js';

const RING = { ring: 100_000 };

test('framewell.Rig drives a real service', async () => {
  const channels = [
    { pixelFormat: 'Mono12p' },
    { pixelFormat: 'BGR8' },
    { driverOptions: { ...RING, loseEvery: 3 } },
    { driverOptions: { ...RING, failAfter: 5 } },
  ];
  const token = 'a-token-for-the-test';
  const { url } = await startEngine({ channels, fps: 100, token }, { http: true });
  const options = { cwd: import.meta.dirname, env: { RIG_URL: url, RIG_TOKEN: token } };
  const { status, stderr } = await startPython(['-m', 'unittest', 'rig_checks'], options).exited;
  expect(status, stderr).toBe(0);
  expect(stderr).toMatch(/^Ran [1-9]/m);
});

test('the closed loop of the examples brings the picture to its target', async () => {
  const engine = await startEngine({ format: 'hdf5' }, { http: true });
  const { status, stdout, stderr } = await startPython([join(ROOT, 'examples/closed-loop.py'), engine.url])
    .exited;
  expect(status, stderr).toBe(0);
  expect(stdout).toContain('Saved 300 frames');
  const [{ location, marks, controlChanges }] = (await engine.http.get('/v1/sessions')).body.sessions;
  expect(marks[0].index).toBeGreaterThanOrEqual(controlChanges[0].index);
  const means = `import h5py, sys; print(h5py.File(sys.argv[1])["entry/data/data"][:].mean(axis=(1, 2)).tolist())`;
  const { json } = await startPython(['-c', means, join(location, 'frames.h5')]).exited;
  expect(Math.abs(json[0] - 60)).toBeGreaterThan(10);
  expect(Math.abs(json.at(-1) - 60)).toBeLessThanOrEqual(3);
});
