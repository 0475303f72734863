import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { freePort } from '../support/redis.js';
import { expectExactSession, filesIn } from '../support/sessions.js';

function expectRefusal({ status, stdout, stderr }, cause) {
  expect(stderr).toMatch(cause);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
}

test.for([
  ['--pixel-format RGB9', /--pixel-format: "RGB9" is not a known pixel format/],
  ['--framez 5', /unknown option '--framez'/],
  ['--name ../out', /--name: .*must not/],
  ['--source odd.raw --size 4x4 --pixel-format Mono8', /odd\.raw.*17/],
  ['--size 30000x30000', /at most 512 MiB/],
  ['--memory-limit 1MB', /Raise --memory-limit/],
  ['-o odd.raw/below', /Cannot write to the output .*odd\.raw\/below/],
  ['--state-dir odd.raw', /Choose another --state-dir/],
  ['--size 8x8 --pixel-format Mono16 --format jpeg', /jpeg format holds 8 bits/],
  ['--size 8x8 --step crop=0,0,9,9', /crop/],
])('record %s is refused, and leaves nothing', async ([args, cause]) => {
  const work = workspace();
  writeFileSync(join(work.dir, 'odd.raw'), Buffer.alloc(17));
  expectRefusal(await work.run(['record', '--frames', 1, '--processors', 0, ...args.split(' ')]), cause);
  expect(filesIn(work.dir)).toEqual(['odd.raw']);
  expect(existsSync(work.output)).toBe(false);
});

test('an unreachable Redis is refused, without showing its password', async () => {
  const port = await freePort();
  const result = await workspace().run(['record', '--redis', `redis://me:hunter2@127.0.0.1:${port}`]);
  expectRefusal(result, new RegExp(`Cannot use Redis at 127.0.0.1:${port}: .*ECONNREFUSED`));
  expect(result.stderr).not.toContain('hunter2');
});

test('a name that was used before a restart is refused, and the first recording is untouched', async () => {
  const work = workspace();
  const args = ['record', ...SMALL_SIM, '--frames', 3, '--name', 'run 1 <é>', '--processors', 1];
  expect((await work.run(args)).status).toBe(0);
  const folder = work.session('run 1 <é>');
  const before = readFileSync(join(folder, 'session.json'), 'utf8');
  expectRefusal(await work.run(args), /exists already/);
  expect(readFileSync(join(folder, 'session.json'), 'utf8')).toBe(before);
  expectExactSession(folder);

  truncateSync(join(folder, 'session.json'), 20);
  expectRefusal(await work.run(['verify', folder]), /session\.json cannot be read/);
  expect(await work.run(['verify', work.output])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/session\.json cannot be read[^]*1 recording\. Problems in 1/),
  });
  expectRefusal(await work.run(['verify', join(folder, 'frames')]), /holds no session\.json/);
});

test('every command has help with examples', async () => {
  const work = workspace();
  const { stdout } = await work.run(['--help']);
  const commands = [...stdout.matchAll(/^ {2}([a-z-]+) \[options\]/gm)].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(['record', 'processor', 'verify', 'recover']));
  for (const help of await Promise.all(commands.map((command) => work.run([command, '--help'])))) {
    expect(help).toMatchObject({ status: 0, stdout: expect.stringMatching(/Examples:\n.*framewell /) });
  }
});
