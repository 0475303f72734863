import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomFillSync } from 'node:crypto';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Arena } from '#imaging';
import { openSink } from '#recording';
import { resultOf, start } from '../support/commands.js';
import { median, medianOf, repeated } from '../support/numbers.js';
import { decodeWithFfmpeg, discard, record } from '../support/recordings.js';
import { coreShares } from '../support/usage.js';

const FRAMES = 1800;
const DISK_FILES = 900;
const PNG_SHARE = 0.63;
/** About as long a run as ours. */
const FFMPEG_FRAMES = 240;

function ffmpegRate({ dir, clips: { hd } }) {
  const folder = join(dir, 'ffmpeg');
  mkdirSync(folder);
  const input = [
    '-stream_loop',
    '-1',
    '-f',
    'rawvideo',
    '-pix_fmt',
    'rgb24',
    '-s',
    '1920x1080',
    '-i',
    hd.file,
  ];
  const output = [
    '-frames:v',
    String(FFMPEG_FRAMES),
    '-compression_level',
    '1',
    '-pred',
    'up',
    join(folder, '%d.png'),
  ];
  const startedAt = performance.now();
  execFileSync('ffmpeg', ['-v', 'error', ...input, ...output]);
  const framesPerSecond = (1000 * FFMPEG_FRAMES) / (performance.now() - startedAt);
  assert.equal(readdirSync(folder).length, FFMPEG_FRAMES);
  assert(decodeWithFfmpeg(join(folder, '1.png'), 'rgb24').equals(hd.images[0]));
  discard(folder);
  return framesPerSecond;
}

/** The sink's own code with nothing else to do: what the disk takes of such files, with their syncs. */
async function diskRate({ dir, clips: { hd } }) {
  const sink = await openSink({ root: dir }, 'disk');
  await sink.create();
  await sink.openLease('bench');
  const bytes = randomFillSync(new Arena().alloc(Math.round(PNG_SHARE * hd.images[0].length)));
  let next = 0;
  const saveBatches = async () => {
    while (next < DISK_FILES)
      await sink.save(
        'bench',
        [0, 1, 2].map(() => ({ path: `frames/${next++}`, bytes })),
      );
  };
  const startedAt = performance.now();
  await Promise.all(Array.from({ length: 8 }, saveBatches));
  const filesPerSecond = (1000 * next) / (performance.now() - startedAt);
  discard(sink.folder);
  return filesPerSecond;
}

function reportBudget(report, rounds) {
  const row = (title, msOf) => [
    title,
    ...['redis', 'shm'].map((store) => median(rounds.map((round) => msOf(round[store]))).toFixed(1)),
  ];
  const cpu = (role, part) => (run) => (1000 * part(coreShares(run.samples, role))) / run.framesPerSecond;
  const [main, others, all] = [
    (share) => share.main,
    (share) => share.all - share.main,
    (share) => share.all,
  ];
  const stages = Object.keys(rounds[0].redis.session.timing.stageMs);
  report.detail('CPU ms per 1080p frame', [
    ['Process and thread: its stages', 'redis', 'shm'],
    row("Acquirer, capture and other threads: the source's copy, checksum", cpu('acquirer', others)),
    row('Acquirer, main thread: send, job, journal, ledger', cpu('acquirer', main)),
    row('Redis', cpu('redis', all)),
    row('Processors, main threads: fetch, check, encode, job', cpu('processors', main)),
    row('Processors, other threads: write, sync', cpu('processors', others)),
    row('All', (run) => cpu('acquirer', all)(run) + cpu('redis', all)(run) + cpu('processors', all)(run)),
  ]);
  report.detail('Elapsed ms per 1080p frame at full speed, waiting included', [
    ['Stage', 'redis', 'shm'],
    ...stages.map((stage) => row(stage, (run) => run.session.timing.stageMs[stage])),
  ]);
}

export async function throughput(bench) {
  const { clips, report, runs } = bench;
  // The contenders take turns, so that a slow minute of the machine hits them all.
  const rounds = await repeated(runs, async () => ({
    ffmpeg: ffmpegRate(bench),
    redis: await record(bench, clips.hd, ['--frames', FRAMES]),
    uhd: await record(bench, clips.uhd, ['--frames', FRAMES / 4]),
    shm: await record(bench, clips.hd, ['--frames', FRAMES, '--transport', 'shm']),
    disk: await diskRate(bench),
    plan: (await resultOf(start(bench, ['plan', ...clips.hd.args, '--fps', 60, '--json']))).json
      .maxFramesPerSecond,
  }));
  const rate = (name) => median(rounds.map((round) => round[name].framesPerSecond));
  const ffmpeg = medianOf(rounds, 'ffmpeg');
  for (const [work, store, target] of [
    ['1080p RGB8 to durable PNG through Redis', 'redis', 4.5],
    ['The same through shm', 'shm', 7],
  ]) {
    const times = rate(store) / ffmpeg;
    const measured = `${times.toFixed(1)} times (${rate(store).toFixed(0)} against ${ffmpeg.toFixed(1)} frames/s)`;
    report.target(work, `${target} times ffmpeg`, measured, times >= target);
  }
  const share = (name, value) => `${((100 * value) / rate('redis')).toFixed(0)}% (${name})`;
  const uhd = 4 * rate('uhd');
  report.target(
    '3840x2160 RGB8',
    '85% of the 1080p rate in MB/s',
    share(`${(uhd * 6.2208).toFixed(0)} MB/s`, uhd),
    uhd >= 0.85 * rate('redis'),
  );
  const plan = medianOf(rounds, 'plan');
  report.target(
    "plan's predicted rate",
    'within 25%',
    share(`${plan.toFixed(0)} frames/s`, plan),
    Math.abs(plan / rate('redis') - 1) <= 0.25,
  );
  const launch = median(rounds.map((round) => round.redis.launchSeconds));
  report.target('record from launch to first frame', 'under 2 s', `${launch.toFixed(2)} s`, launch < 2);
  report.detail('1080p frames/s in each run', [
    ['ffmpeg', 'redis', 'shm', 'The disk alone'],
    ...rounds.map(({ ffmpeg, redis, shm, disk }) =>
      [ffmpeg, redis.framesPerSecond, shm.framesPerSecond, disk].map((value) => value.toFixed(1)),
    ),
  ]);
  reportBudget(report, rounds);
}
