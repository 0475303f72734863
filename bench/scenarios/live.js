import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findPython } from '#python';
import { root } from '../../scripts/checkout.js';
import { resultOf, start } from '../support/commands.js';
import { median, percentile, repeated, sum } from '../support/numbers.js';
import { checkAndDiscard } from '../support/recordings.js';
import { describeTrend, memoryTrend, sampleUsage } from '../support/usage.js';

const CLIENT = join(import.meta.dirname, '../support/live-client.py');
const FPS = 100;
const WORK = `1280x1024 Mono8 at ${FPS} frames/s to mov`;

/** Records for `seconds` beside Python clients, of which the first `frozen` stop at their first frame. */
async function recordWatched(bench, { server, url, python }, { seconds, clients, frozen = 0 }) {
  const { camera } = bench.clips;
  const post = async (path, body) => {
    const answer = await fetch(`${url}/v1/sessions${path}`, { method: 'POST', body: JSON.stringify(body) });
    assert(answer.ok, `POST /v1/sessions${path} gave ${answer.status}`);
    return answer.json();
  };
  const { id } = await post('', {});
  const asPython = { ...bench, node: python, bin: CLIENT, env: { PYTHONPATH: join(root, 'python') } };
  const running = Array.from({ length: clients }, () => start(asPython, [url, id, camera.file]));
  await Promise.all(running.map((client) => client.says(/following/)));
  const stopped = running.splice(0, frozen);
  for (const { child } of stopped) child.kill('SIGSTOP');

  const stopSampling = sampleUsage(server.child.pid);
  await sleep(1000 * seconds);
  const samples = stopSampling();
  const { state, counts, location } = await post(`/${id}/stop?wait=600`, {});
  assert.equal(state, 'completed');
  for (const { child } of stopped) child.kill('SIGKILL');
  // A client's first frame may have come before it asked.
  const delays = await Promise.all(running.map(async (client) => (await resultOf(client)).json.slice(1)));
  await checkAndDiscard(bench, location, camera);
  return { ...counts, samples, delays };
}

async function delay(bench, service) {
  const rounds = await repeated(bench.runs, () => recordWatched(bench, service, { seconds: 4, clients: 1 }));
  const delays = rounds.flatMap((round) => round.delays[0]);
  const [half, most] = [median(delays), percentile(delays, 0.99)];
  const medians = rounds.map((round) => median(round.delays[0]).toFixed(1)).join(', ');
  bench.report.target(
    `From arrival to a NumPy array, ${WORK}`,
    'median 4 ms, 99% within 25 ms',
    `median ${half.toFixed(1)} ms (rounds: ${medians}), 99% within ${most.toFixed(1)} ms, of ${delays.length} frames`,
    half <= 4 && most <= 25,
  );
}

async function crowd(bench, service) {
  // Longer than the server bears with a frozen client.
  const seconds = bench.short ? 4 : 35;
  const watched = { seconds, clients: 8, frozen: 1 };
  const { dropped, offered, samples, delays } = await recordWatched(bench, service, watched);
  const trend = memoryTrend(samples);
  const share = (100 * sum(delays.map(({ length }) => length))) / (delays.length * offered);
  bench.report.target(
    `Eight live clients, one of them frozen, ${WORK} for ${seconds} s`,
    'nothing dropped, and level memory',
    `${dropped} dropped, ${describeTrend(trend)}; each other client saw ${share.toFixed(0)}% of the frames`,
    dropped === 0 && trend.every(({ isLevel }) => isLevel),
  );
}

export async function live(bench) {
  const python = await findPython(process.env.FRAMEWELL_PYTHON);
  const args = [...bench.clips.camera.args, '--fps', FPS, '--format', 'mov', '--port', 0];
  const server = start(bench, ['serve', ...args]);
  const [url] = await server.says(/http:\S+/, 'stdout');
  for (const scenario of [delay, crowd]) await scenario(bench, { server, url, python });
  server.child.kill('SIGTERM');
  await server.exited;
}
