import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { against } from './scenarios/against.js';
import { emptyPythonStep, pythonStep, waitingPythonStep } from './scenarios/analysis.js';
import { archive } from './scenarios/archive.js';
import { encoder } from './scenarios/encoder.js';
import { formats } from './scenarios/formats.js';
import { kill } from './scenarios/kill.js';
import { live } from './scenarios/live.js';
import { million, millionInOneFile } from './scenarios/million.js';
import { nodeVersion } from './scenarios/node-version.js';
import { outage } from './scenarios/outage.js';
import { containers, packed, reference, rig, small, spillAfter } from './scenarios/paced.js';
import { peers } from './scenarios/peers.js';
import { pythonSource } from './scenarios/python-source.js';
import { scaling } from './scenarios/scaling.js';
import { service } from './scenarios/service.js';
import { sessions } from './scenarios/sessions.js';
import { soak } from './scenarios/soak.js';
import { stack } from './scenarios/stack.js';
import { stats, valueDelay } from './scenarios/stats.js';
import { throughput } from './scenarios/throughput.js';
import { video, videoQuality } from './scenarios/video.js';
import { makeClips } from './support/clips.js';
import { killAll } from './support/commands.js';
import { table } from './support/numbers.js';

/** What a plain run measures. */
export const HEADLINE = { peers, reference, rig, small, kill };
export const SCENARIOS = {
  ...HEADLINE,
  containers,
  'spill-after': spillAfter,
  throughput,
  encoder,
  packed,
  service,
  sessions,
  outage,
  scaling,
  'python-source': pythonSource,
  live,
  archive,
  soak,
  formats,
  video,
  'video-quality': videoQuality,
  million,
  'million-hdf5': millionInOneFile,
  stack,
  node: nodeVersion,
  against,
  stats,
  'python-step': pythonStep,
  'empty-step': emptyPythonStep,
  'waiting-step': waitingPythonStep,
  'value-delay': valueDelay,
};

/** Prints each result as it comes, and all the targets at the end. Wrong output throws; a miss does not. */
export async function runScenarios({ names, runs, clip, deepClip, parent, ...choices }) {
  const dir = mkdtempSync(join(parent, 'framewell-bench-'));
  process.on('exit', () => {
    killAll();
    rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

  const targets = [['Work', 'Target', 'Measured', 'Result']];
  const report = {
    detail: (title, rows) => console.log(`\n${title}\n\n${table(rows)}`),
    target(work, target, measured, met) {
      targets.push([work, target, measured, met ? 'met' : 'MISSED']);
      console.error(`  ${work}: ${measured}`);
    },
  };
  const footage = clip ?? "the simulator's scene (give --clip FILE for real footage)";
  console.log(
    `${availableParallelism()} cores of ${cpus()[0].model}, Node.js ${process.versions.node}, ${runs} runs of ${footage}`,
  );
  const bench = { dir, runs, report, ...choices, clips: makeClips(dir, clip, deepClip) };
  for (const name of names) {
    console.error(`Running ${name}…`);
    await SCENARIOS[name](bench);
  }
  if (targets.length > 1) report.detail('Targets', targets);
}
