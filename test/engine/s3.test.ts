import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { expectCompleted } from '../fleet/support/recordings.js';
import { AWS_ENV, startS3 } from '../fleet/support/s3.js';
import { countPasses, expectRefused, savesMore, startEngine } from '../support/engine.js';
import { expectAlignedGroup, RIG } from '../support/groups.js';
import { expectExactSession } from '../support/sessions.js';

for (const [name, value] of Object.entries(AWS_ENV)) vi.stubEnv(name, value);

async function startWithBucket(config, options) {
  const s3 = await startS3();
  const engine = await startEngine({ output: 's3://lab/runs', s3Endpoint: s3.endpoint, ...config }, options);
  const verify = (name) =>
    engine.work.run(['verify', `s3://lab/runs/${name}/`, '--json', '--s3-endpoint', s3.endpoint]);
  return { s3, engine, verify };
}

test('the spill absorbs an outage of the server, and verify passes', async () => {
  const { s3, engine, verify } = await startWithBucket({ fps: 30 });
  const session = await engine.start();
  await savesMore(session);
  await s3.stop();
  const { spilled } = session.record.counts;
  await engine.says(/The sink cannot be written: s3:\/\/lab at /);
  await countPasses(session, 'spilled', spilled);
  await s3.start();
  const { counts } = expectCompleted(await engine.stop(session));
  expectExactSession(await s3.download('runs/a'));

  expect(await verify('a')).toMatchObject({ status: 0, json: { counts: { saved: counts.offered } } });
  await s3.client.deleteObject({ Bucket: 'lab', Key: 'runs/a/frames/000000003.png' });
  expect((await verify('a')).json.problems).toMatchObject([
    { kind: 'missing', file: 'frames/000000003.png' },
  ]);
});

test('the service shows its fleet, and hands out frames and ledger lines from the bucket', async () => {
  const { s3, engine } = await startWithBucket({ output: 's3://lab' }, { http: true });
  const api = engine.http;
  await expect.poll(async () => (await api.get('/v1/processors')).text).toContain('"threads":1');
  const { id } = (await api.post('/v1/sessions').send({ name: 'run', frames: 12 }).expect(201)).body;
  await expect.poll(async () => (await api.get(`/v1/sessions/${id}`)).body.state).toBe('completed');
  await api.post('/v1/sessions').send({ name: 'run' }).expect(409);

  const folder = await s3.download('run');
  const { ledger } = expectExactSession(folder);
  const frame = await api.get(`/v1/sessions/${id}/frames/7`).expect(200);
  expect(frame.body).toEqual(readFileSync(join(folder, ledger[7].file)));
  await api.get(`/v1/sessions/${id}/frames/12`).expect(404);
  const page = await api.get(`/v1/sessions/${id}/frames?from=5&limit=3`).expect(200);
  expect(page.body.frames).toEqual(ledger.slice(5, 8));
});

test('a group gets its sync.csv in a bucket, and its name is never used twice', async () => {
  const config = { ...RIG, channels: [{ name: 'left' }, {}] };
  const { s3, engine, verify } = await startWithBucket(config);
  const { status, summary } = await engine.recordGroup({ frames: 5 });
  expect(status, summary).toBe(0);
  await expectRefused(engine.startGroup({ frames: 5 }), /runs\/rig exists already/);

  const folder = await s3.download('runs/rig');
  expectAlignedGroup(folder);
  for (const name of ['left', '1']) expectExactSession(join(folder, name));
  expect((await verify('rig')).json).toMatchObject({ ok: true, counts: { saved: 10 } });
});
