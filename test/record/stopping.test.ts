import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as zarr from 'zarrita';
import FileSystemStore from '@zarrita/storage/fs';
import { expect, test } from 'vitest';
import { simulatedPayload } from '#driver';
import { BIN, SMALL_SIM, start, workspace } from '../support/cli.js';
import { descendantsOf, isAlive, isProcessor } from '../support/faults.js';
import { ledgerPasses, offeredIn } from '../support/on-disk.js';
import { expectExactSession, readSession } from '../support/sessions.js';

test.for(['SIGINT', 'SIGTERM'])('%s ends capture and drains, and leaves no process', async (signal) => {
  const work = workspace();
  const recorder = work.start(['record', ...SMALL_SIM, '--name', 'a', '--processors', 1]);
  await ledgerPasses(work.session('a'));
  const children = descendantsOf(recorder.child.pid);
  recorder.kill(signal);
  expect((await recorder.exited).status).toBe(0);
  expect(expectExactSession(work.session('a')).session.state).toBe('completed');
  await expect.poll(() => children.filter(({ pid }) => isAlive(pid))).toEqual([]);
});

test('on a terminal there is a live line, and a key ends capture', async () => {
  const work = workspace();
  const command = `"${process.execPath}" "${BIN}" record ${SMALL_SIM.join(' ')} --name a --processors 1 --state-dir state`;
  const terminal = start('script', ['-qec', command, '/dev/null'], { cwd: work.dir });
  // eslint-disable-next-line no-control-regex -- the escape that redraws the line
  await expect.poll(() => terminal.stdout).toMatch(/\r\x1b\[Krecording .*frames\/s .*MB\/s +saved [1-9]/);
  terminal.child.stdin.write('q');
  expect((await terminal.exited).status).toBe(0);
  expect(expectExactSession(work.session('a')).session.state).toBe('completed');
});

test('kill -9 leaves no process, no private Redis folder and no shared memory', async () => {
  const work = workspace();
  const recorder = work.start([
    'record',
    ...SMALL_SIM,
    '--transport',
    'shm',
    '--name',
    'a',
    '--processors',
    1,
  ]);
  await ledgerPasses(work.session('a'));
  const children = descendantsOf(recorder.child.pid);
  const paths = children.flatMap(({ command }) => /framewell-janitor (\S+)/.exec(command)?.[1] ?? []);
  expect(children.map(({ name }) => name)).toContain('redis-server');
  expect(children.filter(isProcessor)).toHaveLength(1);
  expect(paths.map((path) => statSync(path).mode & 0o777).sort()).toEqual([0o600, 0o700]);
  recorder.kill();
  await expect.poll(() => children.filter(({ pid }) => isAlive(pid))).toEqual([]);
  expect(paths.filter((path) => existsSync(path))).toEqual([]);
});

test('a second signal spills and exits, and recover then makes a whole Zarr array', async () => {
  const work = workspace();
  const recorder = work.start(['record', ...SMALL_SIM, '--format', 'zarr', '--name', 'a', '--processors', 0]);
  await expect.poll(() => offeredIn(work)).toBeGreaterThan(0);
  expect((await work.run(['recover', '--json'])).json).toEqual({ sessions: [], failures: [] });
  recorder.kill('SIGINT');
  await recorder.says(/Interrupt again/);
  recorder.kill('SIGINT');
  const stopped = await recorder.exited;
  expect(stopped).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(`framewell recover --state-dir ${work.stateDir}`),
  });
  const { counts, frame } = readSession(work.session('a'));
  expect(await work.run(['verify', work.session('a')])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('unfinished'),
  });
  const other = await work.run(['record', ...SMALL_SIM, '--frames', 1, '--processors', 1]);
  expect(other.stderr).toContain('Found 1 interrupted session');

  const { status, json } = await work.run(['recover', '--processors', 1, '--json']);
  expect(status).toBe(0);
  expect(json.sessions).toMatchObject([
    { state: 'completed', recovered: true, counts: { saved: counts.offered, dropped: 0 } },
  ]);
  expect((await work.run(['verify', work.session('a')])).status).toBe(0);
  expect(readdirSync(join(work.stateDir, 'sessions'))).toEqual([]);
  const array = await zarr.open(new FileSystemStore(join(work.session('a'), 'frames.zarr/0')), {
    kind: 'array',
  });
  expect(array.shape).toEqual([counts.offered, 1, 48, 64]);
  const last = await zarr.get(array, [counts.offered - 1, 0, null, null]);
  expect(last.data).toEqual(simulatedPayload(frame, counts.offered - 1).subarray(0, 64 * 48));
});
