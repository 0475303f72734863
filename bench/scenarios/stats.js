import assert from 'node:assert/strict';
import { join } from 'node:path';
import { start } from '../support/commands.js';
import { median, percentile, repeated, sum } from '../support/numbers.js';
import { discard } from '../support/recordings.js';
import { recordSteadily, savedLines } from '../support/steady-steps.js';

const [SECONDS, SHORT_SECONDS] = [4, 3];
const secondsOf = (bench) => (bench.short ? SHORT_SECONDS : SECONDS);

/** With and without the step in turns, so that a slow minute of the machine hits both. */
export async function stats(bench) {
  const { hd } = bench.clips;
  const sums = hd.images.map(sum);
  const args = ['--format', 'mov', '--duration', secondsOf(bench)];
  const sumOf = (id) => ({ 'stats.sum': sums[id % sums.length] });
  const rounds = await repeated(bench.runs, async () => [
    (await recordSteadily(bench, hd, args)).cpuMs,
    (await recordSteadily(bench, hd, [...args, '--step', 'stats'], sumOf)).cpuMs,
  ]);
  const more = median(rounds.map(([plain, measured]) => measured / plain - 1));
  const each = rounds.map((round) => round.map((ms) => ms.toFixed(1)).join(' to ')).join(', ');
  bench.report.target(
    'stats on the whole frame, 1080p RGB8 to mov',
    'at most 15% more CPU',
    `${(100 * more).toFixed(1)}% more (ms a frame: ${each})`,
    more <= 0.15,
  );
}

/** From a frame's arrival until a client that follows the session has its value. */
export async function valueDelay(bench) {
  const output = join(bench.dir, 'followed');
  const args = [...bench.clips.camera.args, '--fps', 60, '--format', 'mov', '--step', 'stats'];
  const server = start(bench, ['serve', ...args, '--output', output, '--port', 0]);
  const [url] = await server.says(/http:\/\/127\.0\.0\.1:\d+/, 'stdout');
  const body = JSON.stringify({ frames: 180 * secondsOf(bench) });
  const headers = { 'Content-Type': 'application/json' };
  const { id, location } = await (
    await fetch(`${url}/v1/sessions`, { method: 'POST', headers, body })
  ).json();
  const seenAt = [];
  for (let page = { next: 0 }; !page.ended || page.next < page.total;) {
    const answer = await fetch(`${url}/v1/sessions/${id}/values?names=stats.mean&from=${page.next}&wait=5`);
    page = await answer.json();
    assert(
      answer.ok && page.values['stats.mean'].every(Number.isFinite),
      page.detail ?? 'a value is missing',
    );
    for (const index of page.index) seenAt[index] = Date.now();
  }
  server.child.kill();
  await server.exited;
  const delays = (await savedLines(location)).map(
    ({ index, hostTime }) => seenAt[index] - Date.parse(hostTime),
  );
  discard(output);
  bench.report.target(
    "From a frame's arrival to its value over REST, 1280x1024 Mono8 at 60 frames/s",
    '99% within 250 ms',
    `99% within ${percentile(delays, 0.99)} ms, half within ${median(delays)} ms`,
    percentile(delays, 0.99) <= 250,
  );
}
