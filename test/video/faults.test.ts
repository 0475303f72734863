import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parameterSets } from '../../dist/libs/imaging/src/h264/bitstream.js';
import { VideoEncoder } from '../../dist/libs/imaging/src/h264/encoder.js';
import { workspace } from '../support/cli.js';
import { countPasses, expectRefused, savesMore, startEngine } from '../support/engine.js';
import { ledgerPasses } from '../support/on-disk.js';
import { scratch } from '../support/scratch.js';
import { readLedger } from '../support/sessions.js';
import { expectRightVideo, NUMBERED_SOURCE, numbered, wrappedFfmpeg } from './support.js';

function encoderWith({ env }, setup) {
  vi.stubEnv('PATH', env.PATH);
  const encoder = new VideoEncoder(
    { width: 16, height: 16, channels: 1 },
    { crf: 23, keyframeEvery: 25, ...setup },
  );
  onTestFinished(() => {
    vi.unstubAllEnvs();
    encoder.close();
  });
  return { encoder, encode: (index) => encoder.encode(new Uint8Array(256).fill(index), index) };
}

test.for([
  ['is missing', () => ({ env: { PATH: scratch() } }), /ffmpeg is not on PATH/],
  ['lacks libx264', () => wrappedFfmpeg('set -- "${@/libx264/libx999}"'), /libx999|x264-params|preset/],
  [
    'makes another stream',
    () => wrappedFfmpeg('set -- "${@/bframes=0/bframes=0:cabac=0}"'),
    /would not join/,
  ],
])('an ffmpeg that %s is named as the cause', async ([, make, cause]) => {
  await expect(encoderWith(make()).encode(0)).rejects.toThrow(cause);
});

test('where all processors are local, a machine that cannot encode is refused before capture', async () => {
  const engine = await startEngine(numbered());
  vi.stubEnv('PATH', scratch());
  onTestFinished(() => void vi.unstubAllEnvs());
  await expectRefused(engine.start(), /ffmpeg is not on PATH.*use the format mov/);
});

test('key frames in a row differ in their id, whichever encoder made each', async () => {
  const encoders = [1, 2].map(() => encoderWith({ env: process.env }, { keyframeEvery: 1 }));
  const units = parameterSets({ width: 16, height: 16, channels: 1 });
  for (const [index, by] of [0, 1, 1, 0, 0].entries())
    units.push((await encoders[by].encode(index * 51)).subarray(4));
  const input = Buffer.concat(units.flatMap((unit) => [Buffer.of(0, 0, 0, 1), unit]));
  const ffmpeg = (args) => spawnSync('ffmpeg', `-f h264 -i - ${args} -`.split(' '), { input });

  const trace = String(ffmpeg('-c copy -bsf:v trace_headers -f null').stderr);
  expect([...trace.matchAll(/idr_pic_id.* = (\d+)/g)].map(([, id]) => Number(id))).toEqual([0, 1, 0, 1, 0]);
  const { stdout } = ffmpeg('-vf extractplanes=y -f rawvideo');
  expect([0, 1, 2, 3, 4].map((at) => Math.round(stdout[256 * at] / 51))).toEqual([0, 1, 2, 3, 4]);
});

test('a machine without ffmpeg refuses to decode a video, and does not blame its frames', async () => {
  const { location } = (await (await startEngine(numbered({ count: 2 }))).record()).record;
  const [work, onlyRedis] = [workspace(), scratch()];
  const redis = String(spawnSync('sh', ['-c', 'command -v redis-server']).stdout).trim();
  symlinkSync(redis, join(onlyRedis, 'redis-server'));
  const commands = [
    ['verify', location, '--pixels'],
    ['analyze', location, join(scratch(), 'values.csv'), '--step', 'stats'],
    ['record', '--source', location, '--processors', 1],
  ];
  for (const args of commands) {
    const { status, stderr } = await work.run(args, { PATH: onlyRedis });
    expect({ status, stderr }).toEqual({
      status: 2,
      stderr: expect.stringMatching(/ffmpeg is not on PATH.*Install/),
    });
  }
});

test('an encoder that hangs is started again, with a new group', async () => {
  const ffmpeg = wrappedFfmpeg();
  const { encoder, encode } = encoderWith(ffmpeg);
  await encode(0);
  await encode(1);
  expect(encoder.leadIn).toBeDefined();
  process.kill(ffmpeg.started()[0], 'SIGSTOP');
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const encoding = encode(2);
  vi.advanceTimersByTime(60_000);
  vi.useRealTimers();
  await encoding;
  expect([encoder.leadIn, ffmpeg.started().length]).toEqual([undefined, 2]);
});

test('an unfit processor keeps no frame from a fit one, whose encoders may die', async () => {
  const engine = await startEngine({ ...numbered({ rate: 100 }), keyframeEvery: 10, processors: 0 });
  await engine.spawnProcessor([], { PATH: scratch() });
  const session = await engine.start();
  await expect.poll(() => session.record.problem).toMatch(/No processor is fit.*ffmpeg is not on PATH/);

  const ffmpeg = wrappedFfmpeg();
  await engine.spawnProcessor([], ffmpeg.env);
  await countPasses(session, 'saved');
  process.kill(ffmpeg.started().at(-1), 'SIGKILL');
  await savesMore(session);
  expect(await engine.stop(session)).toMatchObject({ status: 0, record: { keptRaw: 0 } });
  expect(ffmpeg.started().length).toBeGreaterThan(1);
  await expectRightVideo(engine.work.session('a'));
});

test('a crash loses no frame, and a copy with a torn group gives up just the frames that depend on the tear', async () => {
  const work = workspace();
  const [folder, copy] = [work.session('a'), join(work.dir, 'copy/a')];
  const source = ['--source', NUMBERED_SOURCE, '--driver-option', 'rate=100', '--spill-after', '10m'];
  const recorder = work.start(['record', ...source, '--format', 'mp4', '--name', 'a', '--processors', 1]);
  await ledgerPasses(folder, 60);
  recorder.kill();
  await recorder.exited;
  cpSync(folder, copy, { recursive: true });
  const lines = readLedger(copy);

  expect((await work.run(['recover', '--processors', 1])).status).toBe(0);
  const { session } = await expectRightVideo(folder);
  expect(session.counts.dropped).toBe(0);

  // The ledger ends within a group, whose rest must be found in the file.
  const kept = lines.slice(0, 53).map((line) => `${JSON.stringify(line)}\n`);
  writeFileSync(join(copy, 'frames.jsonl'), kept.join(''));
  const bytes = readFileSync(join(copy, 'frames.mp4'));
  bytes[lines[20].offset + 6] ^= 1;
  writeFileSync(join(copy, 'frames.mp4'), bytes);
  await work.run(['recover', copy, '--processors', 1]);
  const { shown } = await expectRightVideo(copy);
  expect(shown.slice(0, lines.length)).toEqual(
    lines.map(({ index }) => (index >= 20 && index < 25 ? 'black' : index)),
  );
});
