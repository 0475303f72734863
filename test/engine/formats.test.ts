import { appendFileSync, copyFileSync, readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Recording, verify } from '#recording';
import { readWithPython } from '../../libs/imaging/test/container-support.js';
import { CONTAINER_FORMATS, expectExactRecording } from '../support/containers.js';
import { expectRefused, startEngine } from '../support/engine.js';
import { preloading } from '../support/faults.js';
import { ledgerPasses } from '../support/on-disk.js';
import { expectVerified, filesIn, readLedger, readSession } from '../support/sessions.js';

test.for(['bin', 'tiff', 'jpeg', 'webp', 'zarr'])('verify covers %s', async (format) => {
  const engine = await startEngine({ format });
  const folder = engine.work.session('a');
  expect((await engine.record({ frames: 3 })).status).toBe(0);
  await expectVerified(folder);
  const { file } = readLedger(folder)[1];
  appendFileSync(join(folder, file), 'x');
  expect((await verify(await Recording.open(folder))).problems).toMatchObject([{ kind: 'changed', file }]);
});

test.for(CONTAINER_FORMATS)(
  'two processors write %s in splits, with drops as zeros in their place',
  async (format) => {
    const load = { fps: 1000, driverOptions: { ring: 100_000, incompleteEvery: 7 }, processors: 2 };
    const engine = await startEngine({ ...load, format, framesPerFile: 100, pixelSize: '650nm' });
    expect((await engine.record({ frames: 250 })).status).toBe(3);
    const { session, ledger, files } = await expectExactRecording(engine.work.session('a'));
    expect(session).toMatchObject({ counts: { offered: 250, dropped: 35 }, pixelSize: { x: 0.65, y: 0.65 } });
    expect(new Set(ledger.flatMap((line) => line.file ?? [])).size).toBe(3);
    expect(files.at(-1)).toMatch(/^frames(-000000200\.|\.ome\.zarr$)/);
  },
);

test('a container that is replaced by an earlier copy fails the session, and its index points at no wrong bytes', async () => {
  const engine = await startEngine({ format: 'hdf5' });
  const [folder, copy] = [engine.work.session('a'), join(engine.work.dir, 'copy')];
  const session = await engine.start();
  await ledgerPasses(folder);
  copyFileSync(join(folder, 'frames.h5'), copy);
  await ledgerPasses(folder, session.record.counts.offered + 60);
  renameSync(copy, join(folder, 'frames.h5'));
  expect(await engine.stop(session)).toMatchObject({
    status: 1,
    summary: expect.stringMatching(/lacks \d+ frames/),
  });
  const [{ saved }] = readWithPython('hdf5', [join(folder, 'frames.h5')]);
  expect(saved.filter((flag) => flag === '0').length).toBe(
    Number(/lacks (\d+)/.exec(readSession(folder).error)[1]),
  );
});

test('a processor that froze before its write harms neither the finished file, nor another of that name', async () => {
  const channels = [{}, { driverOptions: { firstFrameId: 50 } }];
  const engine = await startEngine({ channels, format: 'mov', transport: 'redis', processors: 0 });
  const { work } = engine;
  const frozen = await engine.spawnProcessor(['--log-level', 'debug'], preloading('freeze-at-write'));
  const session = await engine.start({ frames: 1 });
  await expect.poll(() => filesIn(work.dir)).toContain('frozen');
  await engine.addProcessor();
  expect((await engine.outcome(session)).status).toBe(0);
  renameSync(work.session('a'), work.session('first'));
  expect((await engine.record({ channel: 1, frames: 3 })).status).toBe(0);

  const files = ['first', 'a'].map((name) => join(work.session(name), 'frames.mov'));
  const [before, { mtimeMs }] = [files.map((file) => readFileSync(file)), statSync(files[0])];
  frozen.kill('SIGCONT');
  await frozen.says(/A job failed|unfit/);
  expect(statSync(files[0]).mtimeMs, 'the late write did happen').toBeGreaterThan(mtimeMs);
  expect(files.map((file) => readFileSync(file))).toEqual(before);
  await expectExactRecording(work.session('first'));
});

test('a bucket refuses a container before it is asked anything', async () => {
  const engine = await startEngine({
    output: 's3://lab/runs',
    s3Endpoint: 'http://127.0.0.1:1',
    processors: 0,
  });
  await expectRefused(engine.start({ format: 'mov' }), /A bucket takes no writes at an offset.*Use zarr/);
});
