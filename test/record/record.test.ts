import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { expectExactSession, filesIn, readLedger, readSession } from '../support/sessions.js';

const decodeWithFfmpeg = (pattern, pixelFormat) =>
  execFileSync('ffmpeg', ['-v', 'error', '-i', pattern, '-f', 'rawvideo', '-pix_fmt', pixelFormat, '-'], {
    maxBuffer: Infinity,
  });

test.for(['redis', 'shm'])('1080p frames reach PNG files exactly, through %s', async (transport) => {
  const work = workspace();
  const clip = randomBytes(3 * 1920 * 1080 * 3).map((byte, at) => (byte & 7) + (at % 200));
  writeFileSync(join(work.dir, 'clip.rgb'), clip);
  const source = ['--source', 'clip.rgb', '--size', '1920x1080', '--pixel-format', 'rgb24', '--loop'];
  const { status, json } = await work.run([
    'record',
    ...source,
    '--frames',
    6,
    '--name',
    'a',
    '--transport',
    transport,
    '--json',
  ]);

  expect(status).toBe(0);
  expect(json).toEqual(readSession(work.session('a')));
  expect(json).toMatchObject({
    formatVersion: 3,
    state: 'completed',
    frame: { width: 1920, height: 1080, pixelFormat: 'RGB8' },
    counts: { offered: 6, saved: 6, pending: 0, dropped: 0, spilled: 0 },
  });
  const frames = join(work.session('a'), 'frames');
  expect(decodeWithFfmpeg(join(frames, '%09d.png'), 'rgb24').equals(Buffer.concat([clip, clip]))).toBe(true);
  execFileSync('pngcheck', ['-q', ...filesIn(frames)], { cwd: frames });
  const pixelChecksum = crc32(clip.subarray(0, clip.length / 3))
    .toString(16)
    .padStart(8, '0');
  expect(readLedger(work.session('a'))[3]).toMatchObject({
    file: 'frames/000000003.png',
    pixelChecksum: `crc32:${pixelChecksum}`,
    deviceFrameId: '3',
  });
  expect(filesIn(work.stateDir)).toEqual([expect.stringMatching(/^history\//)]);
});

test('one frame more than a batch holds gives valid frames, and verify names each kind of damage', async () => {
  const work = workspace();
  const recorded = await work.run([
    'record',
    ...SMALL_SIM,
    '--fps',
    100_000,
    '--frames',
    129,
    '--name',
    'a',
    '--processors',
    1,
  ]);
  expect(recorded).toMatchObject({ status: 0, stdout: expect.stringContaining('Saved 129 of 129 frames') });
  const folder = work.session('a');
  expectExactSession(folder);
  expect(await work.run(['verify', folder, '--json'])).toMatchObject({
    status: 0,
    json: { ok: true, problems: [] },
  });

  const frame = (index) => join(folder, `frames/00000000${index}.png`);
  rmSync(frame(1));
  truncateSync(frame(2), statSync(frame(2)).size - 1);
  writeFileSync(
    frame(3),
    readFileSync(frame(3)).map((byte, at) => (at === 100 ? byte ^ 1 : byte)),
  );
  writeFileSync(join(folder, 'frames/000000500.png'), '');
  appendFileSync(join(folder, 'frames.jsonl'), '{"index":');
  const { status, stdout } = await work.run(['verify', folder]);
  expect(status).toBe(1);
  expect(stdout.split('\n').slice(0, 5)).toEqual([
    'ledger: frames.jsonl: line 130: the line is cut short',
    expect.stringMatching(/^missing: frames\/000000001.png/),
    expect.stringMatching(/^changed: frames\/000000002.png: truncated/),
    expect.stringMatching(/^changed: frames\/000000003.png: its checksum/),
    expect.stringMatching(/^stray: frames\/000000500.png/),
  ]);
});

test('steps apply in order, with a reference and a step of the operator, and are kept in session.json', async () => {
  const work = workspace();
  writeFileSync(join(work.dir, 'in.raw'), Buffer.from([11, 22, 33, 0xee, 44, 55, 66, 0xee]));
  execFileSync('ffmpeg', '-v error -f rawvideo -pix_fmt gray -s 3x2 -i - dark.png'.split(' '), {
    cwd: work.dir,
    input: Buffer.from([1, 2, 3, 4, 5, 6]),
  });
  const invert = join(import.meta.dirname, '../../examples/invert-step.js');
  const { status, json } = await work.run([
    ...'record --source in.raw --size 3x2 --stride 4 --pixel-format mono8 --name a --processors 1 --json'.split(
      ' ',
    ),
    ...['--reference', 'night=dark.png', '--step-module', invert],
    ...['--step', 'correct=dark:night', '--step', 'crop=1,0,2,2', '--step', 'custom=invert'],
  ]);
  expect(status).toBe(0);
  expect(json.steps.map((step) => step.type)).toEqual(['correct', 'crop', 'custom']);
  expect([...decodeWithFfmpeg(join(work.session('a'), 'frames/000000000.png'), 'gray')]).toEqual([
    235, 225, 205, 195,
  ]);
  expect((await work.run(['verify', work.session('a')])).status).toBe(0);
});

test('a partial last frame on standard input is reported, and the whole ones are kept', async () => {
  const work = workspace();
  const source = ['--source', '-', '--size', '4x4', '--pixel-format', 'gray'];
  const recorder = work.start(['record', ...source, '--name', 'a', '--processors', 1]);
  recorder.child.stdin.end(Buffer.concat([Buffer.alloc(16, 0), Buffer.alloc(16, 1), Buffer.alloc(5)]));
  expect((await recorder.exited).stderr).toMatch(/5 .*bytes/);
  const { session } = expectExactSession(work.session('a'), ({ index }) => Buffer.alloc(16, index));
  expect(session.counts.saved).toBe(2);
});

test('drops are named in the summary, and make the status 3', async () => {
  const lossy = ['--driver-option', 'incompleteEvery=2', '--frames', 6];
  expect(await workspace().run(['record', ...SMALL_SIM, ...lossy, '--processors', 1])).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('Dropped 3 (incomplete)'),
  });
});
