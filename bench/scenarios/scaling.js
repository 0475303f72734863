import { fileURLToPath } from 'node:url';
import { medianOf, repeated } from '../support/numbers.js';
import { record } from '../support/recordings.js';

const STEP = [
  '--step-module',
  fileURLToPath(new URL('../support/wait-step.js', import.meta.url)),
  '--step',
  'custom=wait',
];
const FRAMES_PER_PROCESSOR = 120;

export async function scaling(bench) {
  const rateOf = async (processors) => {
    const args = [...STEP, '--processors', processors, '--frames', processors * FRAMES_PER_PROCESSOR];
    return (await record(bench, bench.clips.small, args)).framesPerSecond;
  };
  const rounds = await repeated(bench.runs, async () => ({ one: await rateOf(1), eight: await rateOf(8) }));
  const [one, eight] = [medianOf(rounds, 'one'), medianOf(rounds, 'eight')];
  const measured = `${(eight / one).toFixed(1)} times (${eight.toFixed(0)} against ${one.toFixed(0)} frames/s)`;
  bench.report.target(
    '8 processors, with a step that waits 400 ms',
    '7 times the rate of one',
    measured,
    eight >= 7 * one,
  );
}
