import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { simulatedPayload } from '#driver';
import { Recording } from '#recording';
import { PYTHON } from '../python/python.js';
import { ROOT } from '../support/cli.js';
import { startEngine } from '../support/engine.js';
import { filesIn, readLedger } from '../support/sessions.js';

const STEPS = join(ROOT, 'test/analyze/steps.js');
const PYTHON_STEPS = join(ROOT, 'test/analysis/steps.py');

const pixelsOf = ({ location, frame }) =>
  readLedger(location).map(({ deviceFrameId }) => simulatedPayload(frame, BigInt(deviceFrameId)));
const sumOf = (pixels) => pixels.reduce((sum, sample) => sum + sample, 0);
const sumsOf = (record) => pixelsOf(record).map(sumOf);

/** Gives a column by its heading. */
function readTable(path) {
  const [head, ...rows] = readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((row) => row.split(/,(?=(?:[^"]*"[^"]*")*[^"]*$)/));
  return (heading) => rows.map((row) => row[head.indexOf(heading)]);
}

const fingerprintOf = (folder) =>
  filesIn(folder).map((name) => {
    const path = join(folder, name);
    return [name, statSync(path).mtimeMs, createHash('sha1').update(readFileSync(path)).digest('hex')];
  });

/** On the engine's processors alone. */
const onFleet = ({ redis }) => ['--redis', redis.url, '--processors', 0];

test('with a step ten times too slow and a small spill no frame is dropped, and analyze gives all values', async () => {
  // The pool and the spill hold about 130 frames, and the step gets through 18 while the camera runs.
  const engine = await startEngine({
    fps: 20,
    stepModules: [STEPS],
    memoryLimit: '256KiB',
    spillLimit: '512KiB',
  });
  const steps = [{ type: 'custom', name: 'slow', options: { ms: 500 } }];
  const { record, status } = await engine.record({ format: 'hdf5', frames: 180, steps });
  expect([status, record.counts.saved]).toEqual([0, 180]);
  const firsts = pixelsOf(record).map(([first]) => first);
  const ledger = readLedger(record.location);
  expect(ledger.filter(({ analysisSkipped }) => analysisSkipped).length).toBeGreaterThan(0);
  for (const { index, values, analysisSkipped } of ledger)
    expect(values).toEqual(analysisSkipped ? undefined : { 'slow.first': firsts[index] });

  const before = fingerprintOf(engine.work.output);
  const args = ['--step-module', STEPS, '--step', 'custom=slow,ms:0', ...onFleet(engine), '--json'];
  const result = await engine.work.run(['analyze', record.location, 'a.csv', ...args]);
  expect(result).toMatchObject({ status: 0, json: { frames: 180, measured: 180, lacking: 0 } });
  const column = readTable(join(engine.work.dir, 'a.csv'));
  expect(column('index').map(Number)).toEqual([...firsts.keys()]);
  expect(column('slow.first')).toEqual(firsts.map(String));
  expect(fingerprintOf(engine.work.output)).toEqual(before);
});

test("each frame of a group has one row and its own values, through a local processor's death", async () => {
  const engine = await startEngine({ fps: 'max', channels: [{ name: 'left' }, { name: 'right' }] });
  const { record } = await engine.recordGroup({ format: 'mov', frames: 40 });
  await engine.close();
  const { work } = engine;
  const modules = ['--step-module', STEPS, '--step-module', PYTHON_STEPS, '--python', PYTHON];
  const steps = ['--step', 'custom=kill,at:20', '--step', 'custom=total', '--step', 'stats'];
  const result = await work.run([
    'analyze',
    record.location,
    'rig.csv',
    ...modules,
    ...steps,
    '--processors',
    1,
  ]);
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('Measured 80 of 80 frames') });
  expect(result.stderr).toMatch(/A local processor ended \(SIGKILL\)/);
  expect(result.stderr).toMatch(/\[[#-]{30}\] \d+%/);
  const column = readTable(join(work.dir, 'rig.csv'));
  const sums = record.sessions.flatMap(sumsOf).map(String);
  expect([column('total.sum'), column('stats.sum')]).toEqual([sums, sums]);
  expect(column('channel')).toEqual(['left', 'right'].flatMap((name) => Array(40).fill(name)));
  expect(column('total.index')).toEqual(column('index'));
});

test('an mp4 gives the values of its decoded frames, with a note that it is lossy', async () => {
  const engine = await startEngine({ fps: 'max' });
  const { record } = await engine.record({ format: 'mp4', keyframeEvery: 5, frames: 23 });
  const result = await engine.work.run([
    'analyze',
    record.location,
    'a.csv',
    '--step',
    'stats',
    ...onFleet(engine),
  ]);
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('is in lossy mp4') });
  const recording = await Recording.open(record.location);
  const sums = [];
  for await (const line of recording.frames()) sums.push(sumOf((await recording.readImage(line)).data));
  expect(new Set(sums).size).toBeGreaterThan(5);
  expect(readTable(join(engine.work.dir, 'a.csv'))('stats.sum')).toEqual(sums.map(String));
});

test('it says so where the steps are told of more bits than the recording has', async () => {
  const engine = await startEngine({ fps: 'max' });
  const { record } = await engine.record({ frames: 1, steps: [{ type: 'bin', factor: 5, mode: 'sum' }] });
  const args = ['analyze', record.location, 'a.csv', '--step', 'stats', ...onFleet(engine)];
  expect((await engine.work.run(args)).stdout).toMatch(/has 13 bits.*16/);
});

test('a frame that is damaged, or that a step fails on, says why, and the others have their values', async () => {
  const engine = await startEngine({ fps: 'max', stepModules: [PYTHON_STEPS], python: PYTHON });
  const { record } = await engine.record({ format: 'bin', frames: 4 });
  writeFileSync(join(record.location, readLedger(record.location)[1].file), 'no frame');
  const steps = ['--step', 'flip=vertical', '--step', 'stats', '--step', 'custom=total,unknown:1'];
  const args = ['analyze', record.location, 'a.csv', '--step-module', PYTHON_STEPS, '--python', PYTHON];
  const refused = await engine.work.run([...args, ...steps]);
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringMatching(/unexpected keyword.*unknown/) });

  steps.splice(-1, 1, 'custom=faulty,how:text,at:2');
  const result = await engine.work.run([...args, ...steps, ...onFleet(engine), '--json']);
  expect(result).toMatchObject({ status: 3, json: { frames: 4, measured: 2, lacking: 2 } });
  const column = readTable(join(engine.work.dir, 'a.csv'));
  expect(column('stats.sum')).toEqual(sumsOf(record).map(String).with(1, ''));
  expect(column('faulty.fine')).toEqual(['0', '', '', '3']);
  expect(column('analysis_skipped')).toEqual(['', expect.stringContaining('not as it was saved'), '', '']);
  expect(column('analysis_error')).toEqual(['', '', expect.stringContaining('seven'), '']);
});

test('it waits for a fit processor and says why, and an interruption leaves no file', async () => {
  const engine = await startEngine({ fps: 'max' });
  const { record } = await engine.record({ frames: 3 });
  const { work } = engine;
  const args = ['--step-module', STEPS, '--step', 'custom=slow,ms:0', ...onFleet(engine)];
  const [patient, impatient] = ['a.csv', 'b.csv'].map((file) =>
    work.start(['analyze', record.location, file, ...args]),
  );
  for (const command of [patient, impatient]) await command.says(/Waiting.*There is no custom step slow/);
  impatient.kill('SIGINT');
  expect(await impatient.exited).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('left no file'),
  });
  await engine.addProcessor({ stepModules: [STEPS], output: join(work.dir, 'elsewhere') });
  expect((await patient.exited).status).toBe(0);
  expect(readdirSync(work.dir).sort()).toEqual(['a.csv', 'recordings', 'state']);
});

test('what cannot work is refused with the remedy', async () => {
  const engine = await startEngine({ fps: 'max' });
  const { record } = await engine.record({ frames: 1 });
  const { work } = engine;
  writeFileSync(join(work.dir, 'old.csv'), 'mine');
  const stats = ['--step', 'stats'];
  for (const [args, reason] of [
    [['a.csv', '--step', 'bin=2'], /No step measures anything/],
    [['a.csv', '--step', 'stats=x:60,y:0,width:8,height:8'], /reaches outside/],
    [['a.h5', ...stats], /End its name with .csv/],
    [['recordings/a/a.csv', ...stats], /would lie in the recording/],
    [['old.csv', ...stats], /never overwritten/],
  ]) {
    const result = await work.run(['analyze', record.location, ...args]);
    expect(result).toMatchObject({ status: 2, stderr: expect.stringMatching(reason) });
  }
  expect(readFileSync(join(work.dir, 'old.csv'), 'utf8')).toBe('mine');
  expect(existsSync(join(work.dir, 'a.csv'))).toBe(false);
});
