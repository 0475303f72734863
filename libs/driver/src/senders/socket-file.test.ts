import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createDriver } from '#driver';
import { platform } from '#system';
import { scratch } from '../../../../test/support/scratch.js';
import { listenPrivately } from './socket-file.js';

async function listen(path) {
  const file = await listenPrivately(path, (socket) => socket.destroy());
  onTestFinished(() => file.close());
  return file;
}

test('the socket is private to the user, and leaves nothing behind', async () => {
  const dir = scratch();
  const file = await listen(join(dir, 'a'));
  expect([readdirSync(dir), statSync(join(dir, 'a')).mode & 0o777]).toEqual([['a'], 0o600]);
  file.close();
  expect(readdirSync(dir)).toEqual([]);
});

test('a socket whose listener was killed is replaced', async () => {
  const path = join(scratch(), 'a');
  const script = "require('net').createServer().listen(process.argv[1], () => process.kill(process.pid, 9))";
  spawnSync(process.execPath, ['-e', script, path]);
  expect(statSync(path).isSocket()).toBe(true);
  expect((await listen(path)).isInPlace()).toBe(true);
});

test("nobody else's file is touched", async () => {
  const dir = scratch();
  const first = await listen(join(dir, 'a'));
  await expect(listen(join(dir, 'a'))).rejects.toThrow('another channel or program listens there');
  rmSync(join(dir, 'a'));
  writeFileSync(join(dir, 'a'), 'notes');
  await expect(listen(join(dir, 'a'))).rejects.toThrow('is no socket');
  first.close();
  expect(readFileSync(join(dir, 'a'), 'utf8')).toBe('notes');
  await expect(listen(join(dir, 'b/c'))).rejects.toThrow('its folder does not exist');
  await expect(listen(join(dir, 'b'.repeat(110)))).rejects.toThrow('too long');
});

test.for(['socket:a', 'python:a.py'])('%s is refused where there are no Unix sockets', async (source) => {
  platform.hasUnixSockets = false;
  onTestFinished(() => void (platform.hasUnixSockets = true));
  await expect(createDriver({ settings: { source }, note() {} })).rejects.toThrow(/needs Unix sockets.*WSL/);
});

test("nothing is made outside the socket's folder, where the user may have no right to write", async () => {
  const outside = scratch();
  mkdirSync(join(outside, 'own'));
  utimesSync(outside, 0, 0);
  (await listenPrivately(join(outside, 'own/s'), () => undefined)).close();
  expect(statSync(outside).mtimeMs).toBe(0);
});
