import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { findPython } from '#python';
import { root } from '../../scripts/checkout.js';
import { median, repeated, sum } from '../support/numbers.js';
import { recordSteadily } from '../support/steady-steps.js';

const MODULE = join(import.meta.dirname, '../support/timed-steps.py');
const CORES = availableParallelism();

const python = (step) => ['--step-module', MODULE, '--step', `custom=${step}`];
const percent = (share) => `${(100 * share).toFixed(0)}%`;
const listed = (rounds, describe) => `rounds: ${rounds.map(describe).join(', ')}`;

/** The step `timed` gives the sum of a frame's first row. */
function topRowOf(clip) {
  const sums = clip.images.map((image) => sum(image.subarray(0, parseInt(clip.size))));
  return (id) => ({ 'timed.top': sums[id % sums.length] });
}

async function rateOfPool({ file, size }, ms, frames) {
  const env = { ...process.env, PYTHONPATH: join(root, 'python'), PYTHONDONTWRITEBYTECODE: '1' };
  const args = [MODULE, file, size, ms, CORES, frames].map(String);
  const rate = Number(execFileSync(await findPython(process.env.FRAMEWELL_PYTHON), args, { env }));
  assert(rate > 0, 'The pool gave no rate.');
  return rate;
}

/** The pool saves nothing. So the time that a frame takes us without the step is added to the pool's. */
export async function pythonStep(bench) {
  const { camera } = bench.clips;
  const frames = (bench.short ? 100 : 250) * CORES;
  const args = (count) => ['--format', 'mov', '--frames', count];
  const rounds = await repeated(bench.runs, async () => {
    const pool = await rateOfPool(camera, 10, frames);
    const plain = (await recordSteadily(bench, camera, args(2 * frames))).rate;
    const stepped = [...args(frames), ...python('timed,compute:10')];
    const ours = (await recordSteadily(bench, camera, stepped, topRowOf(camera))).rate;
    return { pool, plain, ours, share: ours * (1 / pool + 1 / plain) };
  });
  const middle = (key) => median(rounds.map((round) => round[key]));
  bench.report.target(
    'A Python step that takes 10 ms, 1280x1024 Mono8 to mov',
    "85% of a multiprocessing.Pool's rate, less the encoding's share",
    `${percent(middle('share'))} (${middle('ours').toFixed(0)} frames/s; the pool ${middle('pool').toFixed(0)}, ` +
      `without the step ${middle('plain').toFixed(0)}; ${listed(rounds, ({ share }) => percent(share))})`,
    middle('share') >= 0.85,
  );
}

/** In CPU time, the Python children's included. */
export async function emptyPythonStep(bench) {
  const args = ['--format', 'mov', '--frames', bench.short ? 6000 : 10_000];
  const cost = async (more) => (await recordSteadily(bench, bench.clips.small, [...args, ...more])).cpuMs;
  const rounds = await repeated(bench.runs, async () => [await cost([]), await cost(python('nothing'))]);
  const more = median(rounds.map(([plain, stepped]) => stepped - plain));
  bench.report.target(
    'A Python step that does nothing, 512x512 Mono8 to mov',
    'at most 0.3 ms more CPU a frame',
    `${more.toFixed(2)} ms more (${listed(rounds, (round) => round.map((ms) => ms.toFixed(2)).join(' to '))})`,
    more <= 0.3,
  );
}

/** It waits instead of computing, so that two cores can stand in for eight. */
export async function waitingPythonStep(bench) {
  const { small } = bench.clips;
  const rateOf = async (processors) => {
    const args = ['--format', 'mov', '--processors', processors, '--frames', 40 * processors];
    return (await recordSteadily(bench, small, [...args, ...python('timed,wait:100')], topRowOf(small))).rate;
  };
  const rounds = await repeated(bench.runs, async () => [await rateOf(1), await rateOf(8)]);
  const times = median(rounds.map(([one, eight]) => eight / one));
  bench.report.target(
    'A Python step that waits 100 ms, on 8 processors',
    '7 times the rate of one',
    `${times.toFixed(1)} times (frames/s in ${listed(rounds, (round) => round.map((rate) => rate.toFixed(1)).join(' to '))})`,
    times >= 7,
  );
}
