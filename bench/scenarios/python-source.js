import { join } from 'node:path';
import { median, repeated } from '../support/numbers.js';
import { record } from '../support/recordings.js';

const SCRIPT = join(import.meta.dirname, '../support/clip-source.py');
const LEAST_SHARE = 0.8;

/** The same clip, from a generator. FRAMEWELL_PYTHON names the interpreter. */
function fromPython(clip, options = {}) {
  const pairs = Object.entries({ file: clip.file, size: clip.size, ...options });
  const given = pairs.flatMap((pair) => ['--driver-option', pair.join('=')]);
  return { ...clip, args: ['--source', `python:${SCRIPT}`, ...given] };
}

async function paced(bench) {
  const seconds = bench.short ? 5 : 60;
  const clip = fromPython(bench.clips.hd, { fps: 60, channels: 3 });
  const args = ['--format', 'mov', '--frames', 60 * seconds];
  const { dropped, spilled } = await record(bench, clip, args);
  bench.report.target(
    `1080p RGB8 at 60 frames/s from Python to mov for ${seconds} s`,
    'nothing dropped or spilled',
    `${dropped} dropped, ${spilled} spilled`,
    dropped + spilled === 0,
  );
}

/** To the quickest format, where the source weighs most. The two take turns, so that a slow minute hits both. */
async function unpaced(bench) {
  const { small } = bench.clips;
  const args = ['--format', 'hdf5', '--duration', bench.short ? 2 : 4];
  const rateOf = async (clip) => (await record(bench, clip, args)).framesPerSecond;
  const rounds = await repeated(bench.runs, async () => [
    await rateOf(fromPython(small)),
    await rateOf(small),
  ]);
  const shares = rounds.map(([python, file]) => python / file);
  const percent = (share) => `${(100 * share).toFixed(0)}%`;
  const rates = [0, 1].map((at) => median(rounds.map((round) => round[at])).toFixed(0)).join(' against ');
  bench.report.target(
    '512x512 Mono8 from Python to hdf5, unpaced',
    `${percent(LEAST_SHARE)} of a raw file's rate`,
    `${percent(median(shares))} (${rates} frames/s; rounds: ${shares.map(percent).join(', ')})`,
    median(shares) >= LEAST_SHARE,
  );
}

export async function pythonSource(bench) {
  await paced(bench);
  await unpaced(bench);
}
