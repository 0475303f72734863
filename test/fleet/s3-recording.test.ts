import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { spilledIn } from '../support/on-disk.js';
import { startRedis } from '../support/redis.js';
import { expectExactSession, filesIn } from '../support/sessions.js';
import { presenceOf, recordArgs } from './support/recordings.js';
import { AWS_ENV, startS3 } from './support/s3.js';

const toS3 = (...more) => recordArgs('run', '-o', 's3://lab/runs', '--fps', 30, ...more);

test('processors with another bucket or key are unfit, and recover finishes the session', async () => {
  const [s3, redis] = await Promise.all([startS3(), startRedis()]);
  const space = workspace(AWS_ENV);
  const env = { AWS_ENDPOINT_URL: s3.endpoint };
  const recorder = space.start(toS3('--redis', redis.url, '--processors', 0), env);
  const [elsewhere, stranger] = await Promise.all([
    space.processor(redis.url, ['-o', 's3://other/runs'], env),
    space.processor(redis.url, ['-o', 's3://lab/runs'], { ...env, AWS_ACCESS_KEY_ID: 'unknown' }),
  ]);
  const unfit = async (processor) => (await presenceOf(redis, processor))?.unfit;
  await expect.poll(() => unfit(elsewhere)).toMatch(/s3:\/\/other\/runs does not hold the session run/);
  await expect.poll(() => unfit(stranger)).toMatch(/Check the credentials/);
  await expect.poll(() => spilledIn(space).length).toBeGreaterThan(0);
  const spilled = spilledIn(space).length;
  for (const each of [recorder, elsewhere, stranger]) each.kill();
  await recorder.exited;

  // The session remembers its server.
  const { json, stderr } = await space.run(['recover', '--json', '--processors', 1]);
  expect(json, stderr).toMatchObject({ failures: [], sessions: [{ state: 'completed' }] });
  expect(json.sessions[0].counts.saved).toBeGreaterThanOrEqual(spilled);
  expectExactSession(await s3.download('runs/run'));
  expect(await s3.keys('other')).toEqual([]);
});

test('missing credentials, and a secret in the endpoint, are refused before capture', async () => {
  const s3 = await startS3();
  const space = workspace({ ...AWS_ENV, AWS_ENDPOINT_URL: s3.endpoint });
  const args = toS3('--processors', 0, '--frames', 1);
  const withSecret = s3.endpoint.replace('//', '//key:hunter2@');
  const [keyless, ...leaky] = await Promise.all([
    space.run(args, { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined }),
    space.run([...args, '--s3-endpoint', withSecret]),
    space.run(args, { AWS_ENDPOINT_URL: withSecret }),
  ]);
  for (const { status, stdout, stderr } of [keyless, ...leaky]) {
    expect(status, stderr).toBe(2);
    expect(stderr).toMatch(/framewell: .*AWS_ACCESS_KEY_ID/);
    expect(stdout + stderr).not.toMatch(/hunter2|Recording|\n +at /);
  }
  const stored = filesIn(space.dir).map((file) => readFileSync(join(space.dir, file), 'utf8'));
  expect(stored.join()).not.toMatch(/hunter2|s3:/);
  expect(await s3.keys('lab')).toEqual([]);
});
