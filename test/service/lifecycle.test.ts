import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AWS_ENV, startS3 } from '../fleet/support/s3.js';
import { workspace } from '../support/cli.js';
import { expectExactSession, readLedger } from '../support/sessions.js';
import { expectProblem, serve, SMALL } from './support/server.js';

test('a restart keeps the history and the keys, and recovers what was interrupted', async () => {
  const space = workspace();
  const startOnce = async (server) =>
    (await server.post('/v1/sessions', { name: 'cut' }).set('Idempotency-Key', 'key').expect(201)).body;

  const first = await serve(space, { ...SMALL, processors: 0 });
  const empty = await first.finish((await first.start({ name: 'empty', preTriggerFrames: 1 })).id);
  const { id } = await startOnce(first);
  await expect.poll(async () => (await first.session(id)).counts.pending).toBeGreaterThan(10);
  await expectProblem(first.get(`/v1/sessions/${id}/frames/0`), 404, /not saved yet/);
  first.running.kill('SIGTERM');
  await expectProblem(
    first.running.says(/Capture ends/).then(() => first.get('/readyz')),
    503,
    /shutting down/,
  );
  await expectProblem(first.post('/v1/sessions'), 409, /shutting down/);
  first.running.kill('SIGTERM');
  expect(await first.running.exited).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/wait in the spill/),
  });

  const elsewhere = await serve(space, { ...SMALL, processors: 0, output: 'elsewhere' });
  await elsewhere.running.says(/Run framewell recover/);
  expect(await startOnce(elsewhere)).toMatchObject({ id, problem: expect.stringMatching(/not recovered/) });

  // The other server is still running, so it must have released the session.
  const last = await serve(space, SMALL);
  expect(await startOnce(last)).toMatchObject({ id });
  const recovered = await last.read(`/v1/sessions/${id}?wait=100`);
  expect(recovered).toMatchObject({ state: 'completed', recovered: true, counts: { dropped: 0 } });
  expect(expectExactSession(space.session('cut')).ledger.length).toBeGreaterThan(10);
  expect(await last.read('/v1/sessions')).toMatchObject({ sessions: [recovered, empty], total: 2 });
});

test('it serves frames from S3, and a signal saves the rest and answers those who wait', async () => {
  const s3 = await startS3();
  const server = await serve(workspace(AWS_ENV), {
    ...SMALL,
    output: 's3://lab/runs',
    s3Endpoint: s3.endpoint,
  });
  const { id } = await server.record({ name: 'run', frames: 8 });
  const ledger = readLedger(await s3.download('runs/run'));
  expect((await server.read(`/v1/sessions/${id}/frames?from=5`)).frames).toEqual(ledger.slice(5));
  expect(await server.read(`/v1/sessions/${id}/frames/7`)).toHaveLength(ledger[7].size);

  const { events, ended } = await server.listen();
  const waiting = server.record({ name: 'open' });
  await expect.poll(() => events.at(-1)?.data.sessions?.[0]?.id).toBeDefined();
  const path = `/v1/sessions/${events.find(({ type }) => type === 'session').data.id}/frames?from=1&limit=1`;
  await expect.poll(async () => (await server.read(path)).frames).toMatchObject([{ index: 1 }]);
  server.running.kill('SIGTERM');
  expect(await waiting).toMatchObject({ state: 'completed' });
  await ended;
  expect(events.at(-1)).toMatchObject({ type: 'session', data: { state: 'completed' } });
  expect(await server.running.exited).toMatchObject({ status: 0, json: { url: server.url } });
});

test.each([
  [['--file-length', '1s'], /one frame per file/],
  [['--host', '0.0.0.0'], /needs a --token/],
  [[], /Cannot listen on port \d+ .* in use/],
  [['-o', 'file/out'], /Cannot write to .*--output/],
  [['--step', 'crop=0,0,9999,9999'], /crop/],
])('bad settings %j are refused at start', async (args, message) => {
  const space = workspace();
  writeFileSync(join(space.dir, 'file'), '');
  const occupant = createServer().listen(0, '127.0.0.1');
  await once(occupant, 'listening');
  onTestFinished(() => void occupant.close());
  const result = await space.run([
    'serve',
    '--size',
    '64x48',
    '--processors',
    0,
    '--port',
    occupant.address().port,
    ...args,
  ]);
  expect(result).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});
