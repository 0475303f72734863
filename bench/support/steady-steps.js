// What a recording with steps costs once it is under way, which leaves out the start of Python and its imports.
import assert from 'node:assert/strict';
import { Recording } from '#recording';
import { resultOf, start } from './commands.js';
import { discard } from './recordings.js';
import { cpuMsOfFamily } from './usage.js';

const SAMPLE_MS = 200;

export async function savedLines(location) {
  const lines = [];
  for await (const line of (await Recording.open(location)).frames())
    if (line.status === 'saved') lines.push(line);
  return lines;
}

const countWithin = (times, from, to) => times.filter((at) => at > from && at <= to).length;

/**
 * A source that waits for the processors delivers at their rate, but in bursts. So where a step tells when and in
 * which process it was done, that counts instead, for as long as all processes were at work.
 */
function steadyRate(lines, arrivals) {
  const times = lines.map(({ values }, at) => values?.['timed.at'] ?? arrivals[at]);
  const pids = lines.map(({ values }) => values?.['timed.pid']);
  const byProcess = [...new Set(pids)].map((pid) =>
    times.filter((_, at) => pids[at] === pid).sort((a, b) => a - b),
  );
  const from = Math.max(times[times.length >> 2], ...byProcess.map((own) => own[0]));
  const to = Math.min(...byProcess.map((own) => own.at(-1)));
  assert(to > from, 'The processors were never all at work together.');
  return (1000 * countWithin(times, from, to)) / (to - from);
}

/** `rate` is in frames/s, and `cpuMs` is that of all processes for a frame. `valuesOf` tells what a frame must have. */
export async function recordSteadily(bench, clip, args, valuesOf = () => ({})) {
  const recorder = start(bench, ['record', ...clip.args, ...args, '--json']);
  await recorder.says(/^Recording /m);
  const samples = [];
  const timer = setInterval(
    () => samples.push({ at: Date.now(), ms: cpuMsOfFamily(recorder.child.pid) }),
    SAMPLE_MS,
  );
  const { json: session } = await resultOf(recorder).finally(() => clearInterval(timer));
  const lines = await savedLines(session.location);
  discard(session.location);
  for (const { index, deviceFrameId, values, analysisError, analysisSkipped } of lines) {
    assert.equal(analysisError ?? analysisSkipped, undefined);
    for (const [name, value] of Object.entries(valuesOf(Number(deviceFrameId))))
      assert.equal(values?.[name], value, `frame ${index} has a wrong ${name}`);
  }

  const arrivals = lines.map(({ hostTime }) => Date.parse(hostTime));
  const steady = samples.filter(({ at }) => at > arrivals[arrivals.length >> 2] && at < arrivals.at(-1));
  const [first, last] = [steady[0], steady.at(-1)];
  const cpuMs = first && (last.ms - first.ms) / countWithin(arrivals, first.at, last.at);
  return { rate: steadyRate(lines, arrivals), cpuMs };
}
