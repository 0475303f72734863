import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Recording } from '#recording';
import { ROOT } from '../support/cli.js';
import { expectRefused, startEngine } from '../support/engine.js';
import { readLedger } from '../support/sessions.js';
import { PYTHON } from '../python/python.js';

const PYTHON_STEPS = { stepModules: [join(ROOT, 'test/analysis/steps.py')], python: PYTHON, fps: 'max' };
const custom = (name, options = {}) => ({ type: 'custom', name, options });

test.each(['png', 'hdf5', 'bin'])('the ledger of %s has the values that its pixels give', async (format) => {
  const engine = await startEngine(PYTHON_STEPS);
  const steps = [{ type: 'stats' }, custom('total'), custom('faulty', { how: 'throw', at: 3 })];
  const { record, status, summary } = await engine.record({ format, frames: 8, steps });
  expect(status).toBe(0);
  expect(record.analysis).toEqual({ failed: 1, skipped: 0, firstError: expect.stringContaining('Zero') });
  expect(summary).toContain('A step failed on 1 frame');
  const recording = await Recording.open(engine.work.session('a'));
  for (const line of readLedger(engine.work.session('a'))) {
    const sum = (await recording.readImage(line)).data.reduce((a, b) => a + b, 0);
    expect(line.values).toMatchObject({ 'stats.sum': sum, 'total.sum': sum, 'total.index': line.index });
    expect('analysisError' in line).toBe(line.index === 3);
  }
});

test('frames that a hung step holds go on without it before the spill is full', async () => {
  const engine = await startEngine({
    stepModules: [join(ROOT, 'test/engine/analysis-steps.js')],
    fps: 100,
    spillLimit: '1MiB',
    memoryLimit: '4MiB',
  });
  const session = await engine.start({ format: 'hdf5', steps: [custom('patient')] });
  await expect.poll(() => session.record.analysis?.skipped).toBeGreaterThan(0);
  const { counts } = session.record;
  expect(counts.dropped).toBe(0);
  await expect
    .poll(() => readLedger(engine.work.session('a'))[0]?.analysisSkipped)
    .toMatch(/the spill was filling/);
});

test('a missing interpreter is refused before capture only where the processors are local', async () => {
  const request = { steps: [custom('total')], frames: 2 };
  const local = await startEngine({ ...PYTHON_STEPS, python: '/no/python' });
  await expectRefused(local.start(request), '/no/python');

  const remote = await startEngine({ ...PYTHON_STEPS, python: '/no/python', processors: 0 });
  const session = await remote.start(request);
  await remote.addProcessor({ python: PYTHON });
  expect((await session.finished).counts.saved).toBe(2);
  expect(readLedger(remote.work.session('a'))[1].values).toMatchObject({ 'total.index': 1 });
});

test("a group's channels can have steps of their own", async () => {
  const engine = await startEngine({ fps: 'max', channels: [{ channel: 0 }, { channel: 1 }] });
  const channelSteps = { 1: [{ type: 'stats', name: 'nest' }] };
  await expectRefused(engine.startGroup({ channels: [0], channelSteps }), 'channelSteps: "1"');
  const { record } = await engine.recordGroup({ frames: 2, steps: [{ type: 'stats' }], channelSteps });
  const names = record.sessions.map(({ location }) => Object.keys(readLedger(location)[0].values)[0]);
  expect(names).toEqual(['stats.min', 'nest.min']);
});
