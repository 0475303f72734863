import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { start } from '../support/commands.js';
import { medianOf, percentile, repeated, worstOf } from '../support/numbers.js';
import { checkAndDiscard } from '../support/recordings.js';

const FRAMES = 1800;
const STATUS_GAP_MS = 50;
const PREVIEW_GAP_MS = 200;

async function runOnce(bench) {
  const server = start(bench, ['serve', ...bench.clips.hd.args, '--fps', 60, '--port', 0]);
  const [url] = await server.says(/http:\S+/, 'stdout');
  const body = JSON.stringify({ frames: FRAMES });
  let session = await (
    await fetch(`${url}/v1/sessions`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    })
  ).json();

  let [previews, eventBytes] = [0, 0];
  const isRunning = () => session.state === 'recording' || session.state === 'draining';
  const readEvents = async () => {
    for await (const chunk of (await fetch(`${url}/v1/events`)).body) {
      eventBytes += chunk.length;
      if (!isRunning()) break;
    }
  };
  const readPreviews = async () => {
    for (; session.state === 'recording'; await sleep(PREVIEW_GAP_MS)) {
      const response = await fetch(`${url}/v1/channels/0/preview`);
      if ((await response.arrayBuffer()).byteLength > 0 && response.ok) previews++;
    }
  };
  const answersMs = [];
  const readStatus = async () => {
    for (; isRunning(); await sleep(STATUS_GAP_MS)) {
      const askedAt = performance.now();
      session = await (await fetch(`${url}/v1/sessions/${session.id}`)).json();
      answersMs.push(performance.now() - askedAt);
    }
  };
  await Promise.all([readEvents(), readPreviews(), readStatus()]);
  server.child.kill('SIGTERM');
  await server.exited;
  assert(
    session.state === 'completed' && previews > 0 && eventBytes > 0,
    'The session, the preview or the events failed.',
  );
  await checkAndDiscard(bench, session.location, bench.clips.hd);
  return { ...session.counts, previews, p99Ms: percentile(answersMs, 0.99) };
}

export async function service(bench) {
  const results = await repeated(bench.runs, () => runOnce(bench));
  const [dropped, p99Ms] = [worstOf(results, 'dropped'), medianOf(results, 'p99Ms')];
  bench.report.target(
    'serve at 1080p and 60 frames/s, with preview and events read',
    'nothing dropped, status p99 within 100 ms',
    `${dropped} dropped, p99 ${p99Ms.toFixed(0)} ms, ${medianOf(results, 'previews')} previews in 30 s`,
    dropped === 0 && p99Ms <= 100,
  );
}
