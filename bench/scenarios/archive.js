import assert from 'node:assert/strict';
import { join } from 'node:path';
import { resultOf, start } from '../support/commands.js';
import { medianOf, repeated, worstOf } from '../support/numbers.js';
import { checkAndDiscard, discard } from '../support/recordings.js';

const FPS = 60;
const VARIANTS = [
  { name: 'as PNG files', args: [] },
  { name: 'as HDF5 with --keep 1GB', args: ['--format', 'hdf5', '--frames-per-file', 120, '--keep', '1GB'] },
];

async function runOnce(bench, frames, args) {
  const { hd } = bench.clips;
  const archive = join(bench.dir, 'archive');
  const load = [...hd.args, '--fps', FPS, '--frames', frames];
  const { json: session, exitedAt } = await resultOf(
    start(bench, ['record', ...load, ...args, '--archive', archive, '--json']),
  );
  assert.equal(session.counts.offered, frames);
  discard(session.location);
  // With the local folder gone, the archive has to stand alone.
  await checkAndDiscard(bench, join(archive, session.name), hd);
  return { ...session.counts, waitSeconds: (exitedAt - Date.parse(session.endedAt)) / 1000 };
}

/** The reference load, with the archive on the same disk: the hardest case for one machine. */
export async function archive(bench) {
  const seconds = bench.short ? 5 : 60;
  for (const { name, args } of VARIANTS) {
    const results = await repeated(bench.runs, () => runOnce(bench, FPS * seconds, args));
    const [dropped, spilled] = [worstOf(results, 'dropped'), worstOf(results, 'spilled')];
    bench.report.target(
      `1080p at ${FPS} frames/s for ${seconds} s, archived ${name}`,
      'nothing dropped',
      `${dropped} dropped, ${spilled} spilled, archive whole ${medianOf(results, 'waitSeconds').toFixed(1)} s after the end`,
      dropped === 0,
    );
  }
}
