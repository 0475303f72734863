import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { USUAL_VIDEO } from '#imaging';
import { Recording } from '#recording';
import { makeArena } from '../support/arena.js';
import { resultOf, start } from '../support/commands.js';
import { median, repeated } from '../support/numbers.js';
import { discard } from '../support/recordings.js';
import { sampleUsage } from '../support/usage.js';

const TARGET = { shareOfRate: 0.85, timesTheSize: 1.6, timesOneProcessor: 1.8 };
const MAX_ROUNDS = 3;
/** The frames of a recording that are held against the source, and what they must reach. */
const CHECKED = { frames: 200, leastDecibels: 35 };

const greyArena = (bench) => makeArena(bench.dir, [1280, 1024], 'Mono8', bench.short ? 50 : 200);
const rawInput = ({ decodeAs, size, file }) => [
  '-stream_loop',
  -1,
  '-f',
  'rawvideo',
  '-pix_fmt',
  decodeAs,
  '-s',
  size,
  '-framerate',
  25,
  '-i',
  file,
];

/** The mean and the worst PSNR of a video's first frames, by position. */
function psnrOf(file, clip, frames) {
  const prepare = `settb=1/25,setpts=N,format=${clip.decodeAs}`;
  const compare = `[0]${prepare}[a];[1]${prepare}[b];[a][b]psnr=shortest=1`;
  const args = ['-i', file, ...rawInput(clip), '-lavfi', compare, '-frames:v', frames, '-f', 'null', '-'];
  const { stderr } = spawnSync('ffmpeg', args.map(String), { encoding: 'utf8' });
  const [, mean, worst] = /PSNR .*average:(\S+) min:(\S+)/.exec(stderr) ?? assert.fail(stderr);
  return { mean: Number(mean), worst: Number(worst) };
}

/** The CPU time of the acquirer and Redis, as a share of one core. */
function acquirerShare(samples) {
  const cpuMs = ({ all }) =>
    all.reduce((sum, { role, cpuMs }) => sum + (role === 'processors' ? 0 : cpuMs), 0);
  const [first, last] = [samples[0], samples.at(-1)];
  return samples.length > 1 ? (cpuMs(last) - cpuMs(first)) / (last.at - first.at) : NaN;
}

/** The rate runs from the first frame to the finished file. */
async function recordVideo(bench, clip, args, { leastDecibels } = CHECKED) {
  const recorder = start(bench, ['record', ...clip.args, '--format', 'mp4', ...args, '--json']);
  await recorder.says(/^Recording /m);
  const stopSampling = sampleUsage(recorder.child.pid);
  const { json: session } = await resultOf(recorder);
  const share = acquirerShare(stopSampling());
  const { location, counts, endedAt } = session;
  const file = join(location, 'frames.mp4');
  let firstFrameAt;
  let intact = 0;
  for await (const line of (await Recording.open(location)).frames()) {
    if (line.status !== 'saved' || intact === CHECKED.frames) break;
    firstFrameAt ??= Date.parse(line.hostTime);
    intact++;
  }
  const psnr = psnrOf(file, clip, intact);
  assert(psnr.worst >= leastDecibels, `${file} has a frame of only ${psnr.worst} dB`);
  await resultOf(start(bench, ['verify', location, '--json']));
  const bytes = statSync(file).size;
  discard(location);
  return {
    ...counts,
    bytes,
    psnr,
    share,
    rate: (1000 * counts.saved) / (Date.parse(endedAt) - firstFrameAt),
  };
}

/** One ffmpeg as a lab would run it, with all its threads, and with the preset's B-frames and scene cuts. */
function plainFfmpeg(bench, clip, frames) {
  const file = join(bench.dir, 'plain.mp4');
  const coding = [
    '-c:v',
    'libx264',
    '-preset',
    'superfast',
    '-crf',
    USUAL_VIDEO.crf,
    '-g',
    USUAL_VIDEO.keyframeEvery,
  ];
  const args = [
    '-v',
    'error',
    ...rawInput(clip),
    '-frames:v',
    frames,
    ...coding,
    '-pix_fmt',
    'yuv420p',
    file,
  ];
  const startedAt = performance.now();
  execFileSync('ffmpeg', args.map(String));
  const result = { rate: (1000 * frames) / (performance.now() - startedAt), bytes: statSync(file).size };
  rmSync(file);
  return result;
}

/** The contenders take turns, so that a slow minute of the machine hits all. */
async function unpaced(bench, clip) {
  const frames = bench.short ? 100 : 900;
  const ours = (processors, count) =>
    recordVideo(bench, clip, ['--processors', processors, '--frames', count]);
  const cores = availableParallelism();
  const rounds = await repeated(Math.min(bench.runs, MAX_ROUNDS), async () => {
    const [plain, one, two] = [
      plainFfmpeg(bench, clip, frames),
      await ours(1, frames / 2),
      await ours(2, frames),
    ];
    return { plain, one, two, all: cores === 2 ? two : await ours(cores, frames) };
  });
  const ratio = (a, b, key) => median(rounds.map((round) => round[a][key] / round[b][key]));
  const rate = (name) => median(rounds.map((round) => round[name].rate)).toFixed(0);
  const [share, size, gain] = [
    ratio('all', 'plain', 'rate'),
    ratio('all', 'plain', 'bytes'),
    ratio('two', 'one', 'rate'),
  ];
  bench.report.target(
    '1280x1024 Mono8 to mp4, unpaced, against one ffmpeg',
    `${100 * TARGET.shareOfRate}% of its rate, in at most ${TARGET.timesTheSize} times its size`,
    `${(100 * share).toFixed(0)}% (${rate('all')} against ${rate('plain')} frames/s), in ${size.toFixed(2)} times its size`,
    share >= TARGET.shareOfRate && size <= TARGET.timesTheSize,
  );
  const taken = median(rounds.map(({ two }) => two.share));
  const left = cores > 2 ? '' : `, which leaves ${(cores - taken).toFixed(2)} cores for two processors`;
  bench.report.target(
    'The same with two processors, against one',
    `${TARGET.timesOneProcessor} times the rate`,
    `${gain.toFixed(2)} times (${rate('two')} against ${rate('one')} frames/s). The acquirer and Redis took ${taken.toFixed(2)} of a core${left}`,
    gain >= TARGET.timesOneProcessor,
  );
}

/** Once, since it takes a minute. */
async function paced(bench, clip, name, fps, maySpill) {
  const seconds = bench.short ? 2 : 60;
  const { dropped, spilled, offered, bytes } = await recordVideo(bench, clip, [
    '--fps',
    fps,
    '--frames',
    fps * seconds,
  ]);
  bench.report.target(
    `${name} to mp4 at ${fps} frames/s for ${seconds} s`,
    maySpill ? 'nothing dropped' : 'nothing dropped or spilled',
    `${dropped} dropped, ${spilled} spilled, ${((offered * clip.frameBytes) / bytes).toFixed(0)} times smaller than raw`,
    dropped === 0 && (maySpill || spilled === 0),
  );
}

export async function video(bench) {
  const grey = greyArena(bench);
  await unpaced(bench, grey);
  await paced(bench, grey, '1280x1024 Mono8', 100, false);
  rmSync(grey.file);
  const colour = makeArena(bench.dir, [1920, 1080], 'RGB8', bench.short ? 8 : 48);
  await paced(bench, colour, '1080p RGB8', 30, true);
  rmSync(colour.file);
}

/** What the usual CRF and length of a group were chosen by. It does not depend on the machine's speed. */
export async function videoQuality(bench) {
  const clip = greyArena(bench);
  const { crf, keyframeEvery } = USUAL_VIDEO;
  const settings = [
    ...[15, 18, 20, 23, 26, 30].map((each) => [each, keyframeEvery]),
    ...[5, 12, 50].map((each) => [crf, each]),
  ];
  const rows = [['CRF', 'Group', 'Times smaller than raw', 'PSNR, dB', 'Of the worst frame']];
  for (const [quality, group] of settings) {
    const args = [
      '--crf',
      quality,
      '--keyframe-every',
      group,
      '--frames',
      clip.count,
      '--processors',
      1,
      '--spill-after',
      '10m',
    ];
    const { bytes, psnr } = await recordVideo(bench, clip, args, { leastDecibels: 0 });
    rows.push([
      quality,
      group,
      ((clip.count * clip.frameBytes) / bytes).toFixed(0),
      psnr.mean.toFixed(1),
      psnr.worst.toFixed(1),
    ]);
  }
  rmSync(clip.file);
  bench.report.detail('mp4 of the arena, 1280x1024 Mono8', rows);
}
