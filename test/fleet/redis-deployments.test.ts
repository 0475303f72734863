import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../support/cli.js';
import { startRedis } from '../support/redis.js';
import { adviceFrom, makeCertificate, startTlsRedis } from './support/deployments.js';
import { expectExactRun, recordArgs } from './support/recordings.js';

const PASSWORD = 'hunter2/@:%+';
const LOGIN = `framewell:${encodeURIComponent(PASSWORD)}`;

/** Its user has the very rule that the manual gives. */
async function startGuardedRedis() {
  const certificate = makeCertificate();
  const redis = await startTlsRedis(certificate);
  const [rule] = /^ACL SETUSER .*$/m.exec(readFileSync(join(ROOT, 'docs/scaling.md'), 'utf8'));
  await redis.call(...rule.replace('PASSWORD', PASSWORD).split(' '));
  return { redis, certificate, host: `localhost:${redis.tlsPort}` };
}

test('records through TLS as a user who is limited to the prefix, in database 3', async () => {
  const { redis, certificate, host } = await startGuardedRedis();
  const url = `rediss://${LOGIN}@${host}/3?${certificate.query}`;
  // Frames of several chunks, so that values span many TLS records.
  const large = ['--size', '640x480', '--fps', 'max', '--format', 'bin', '--frames', 40];
  const recorder = workspace().start(recordArgs('run', '--redis', url, '--processors', 1, ...large));
  expect((await expectExactRun(recorder)).counts.saved).toBe(40);
  expect(recorder.stderr + recorder.stdout).not.toMatch(/hunter2|NOPERM|cannot/);
  expect((await redis.call('info', 'keyspace')).match(/db\d+/g)).toEqual(['db3']);
  // CONFIG is asked for, and done without.
  const refused = (await redis.call('acl', 'log')).map((entry) => entry[entry.indexOf('object') + 1]);
  expect(refused).toEqual(['config|get']);
});

test('a wrong password and an untrusted certificate are refused, and no password shows', async () => {
  const { certificate, host } = await startGuardedRedis();
  const space = workspace();
  const [wrong, untrusted] = await Promise.all([
    space.run(recordArgs('run', '--processors', 0, '--log-level', 'debug'), {
      FRAMEWELL_REDIS: `rediss://${LOGIN}x@${host}?${certificate.query}`,
    }),
    space.run(['processor', '--log-level', 'debug', '--redis', `rediss://${LOGIN}@${host}`]),
  ]);
  expect(wrong).toMatchObject({ status: 2, stderr: expect.stringMatching(/Cannot use Redis.*WRONGPASS/) });
  expect(untrusted).toMatchObject({ status: 2, stderr: expect.stringMatching(/self.signed certificate/) });
  expect(JSON.stringify([wrong, untrusted])).not.toMatch(/hunter2|\\n +at /);
});

test('a Redis that could never carry a frame is refused at the start', async () => {
  const { redis, certificate, host } = await startGuardedRedis();
  const url = (where) => `rediss://${LOGIN}@${where}?${certificate.query}`;
  await expect(adviceFrom(url(host), 'another')).rejects.toThrow(/NOPERM.*--prefix/);
  await expect(adviceFrom(url(`${host}/99`))).rejects.toThrow(/DB index/);
  await expect(adviceFrom(url(`127.0.0.1:${redis.tlsPort}`))).rejects.toThrow(/does not match/);
  await expect(adviceFrom(`redis://${host}`)).rejects.toThrow(/Cannot use Redis/);
  const replica = await startRedis(['--replicaof', '127.0.0.1', redis.port]);
  await expect(adviceFrom(replica.url)).rejects.toThrow(/is a replica/);
  const scriptless = await startRedis(['--rename-command', 'EVAL', '']);
  await expect(adviceFrom(scriptless.url)).rejects.toThrow(/scripts.*Allow EVAL/);
});
