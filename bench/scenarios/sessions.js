import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { start } from '../support/commands.js';
import { medianOf } from '../support/numbers.js';

const SAMPLES = 40;
const ROWS = 10;
/** How far each may rise from the second quarter to the last. The list of sessions grows until it has 10,000. */
const ALLOWED = {
  mappings: () => 100,
  descriptors: () => 5,
  megabytes: (early) => 0.1 * early + 50,
};

function usageOf(pid) {
  const read = (name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');
  return {
    mappings: read('maps').trim().split('\n').length,
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
    megabytes: Math.round(/VmRSS:\s*(\d+)/.exec(read('status'))[1] * 1.024e-3),
  };
}

/** Many short sessions through one server. BENCH_SESSIONS sets how many. */
export async function sessions(bench) {
  const count = Number(process.env.BENCH_SESSIONS ?? (bench.short ? 400 : 12_000));
  assert(
    Number.isInteger(count) && count >= SAMPLES,
    `BENCH_SESSIONS must be a whole number, ${SAMPLES} or more.`,
  );
  const source = ['--size', '64x48', '--pixel-format', 'Mono8', '--fps', 'max'];
  const server = start(bench, ['serve', ...source, '--processors', 1, '--port', 0, '--log-level', 'warn']);
  const [url] = await server.says(/http:\S+/, 'stdout');
  const startedAt = performance.now();
  const samples = [];
  for (let done = 1; done <= count; done++) {
    const body = JSON.stringify({ name: `take-${done}`, frames: 3 });
    const session = await (await fetch(`${url}/v1/sessions?wait=60`, { method: 'POST', body })).json();
    assert(session.state === 'completed' && session.counts.saved === 3, JSON.stringify(session));
    rmSync(session.location, { recursive: true });
    if (done < ((samples.length + 1) * count) / SAMPLES) continue;
    samples.push({
      done,
      seconds: Math.round((performance.now() - startedAt) / 1000),
      ...usageOf(server.child.pid),
    });
  }
  server.child.kill('SIGTERM');
  assert.equal((await server.exited).status, 0);

  const work = `${count.toLocaleString('en')} short sessions through one serve`;
  bench.report.detail(work, [
    ['Sessions', 'Seconds', 'Mappings', 'Descriptors', 'Resident MB'],
    ...samples.filter((_, at) => (at + 1) % (SAMPLES / ROWS) === 0).map(Object.values),
  ]);
  const quarters = [samples.slice(SAMPLES / 4, SAMPLES / 2), samples.slice(-SAMPLES / 4)];
  const trends = Object.entries(ALLOWED).map(([name, allowed]) => {
    const [early, late] = quarters.map((quarter) => medianOf(quarter, name));
    return { words: `${early} to ${late} ${name}`, isLevel: late - early <= allowed(early) };
  });
  bench.report.target(
    work,
    'level mappings, descriptors and memory after warm-up',
    trends.map(({ words }) => words).join(', '),
    trends.every(({ isLevel }) => isLevel),
  );
}
