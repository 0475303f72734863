import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { readLedger, readSession } from '../support/sessions.js';

const RECORD = ['record', ...SMALL_SIM, '--name', 'a', '--processors', 1, '--frames', 100_000];
const ledgerLength = (folder) => (existsSync(join(folder, 'frames.jsonl')) ? readLedger(folder).length : 0);

test('a session says whether its limit, a stop or a failure ended it', async () => {
  const engine = await startEngine({ driverOptions: { ring: 100_000, failAfter: 600 }, fps: 300 });
  const whole = await engine.record({ name: 'whole', frames: 3 });
  expect([whole.record.endedBy, whole.summary]).toEqual(['limit', expect.not.stringContaining('after')]);
  expect((await engine.record({ name: 'timed', durationSeconds: 0.05 })).record.endedBy).toBe('limit');
  const armed = await engine.start({ name: 'stopped', preTriggerFrames: 0, frames: 50 });
  expect(await engine.stop(armed)).toMatchObject({
    record: { endedBy: 'stop' },
    summary: expect.stringContaining('It was stopped after 0 of 50 frames.'),
  });
  expect((await engine.record({ name: 'failed' })).record).toMatchObject({
    endedBy: 'failure',
    state: 'failed',
  });
});

test('a source that ends before the limit is named as the cause', async () => {
  const first = await startEngine();
  await first.record({ frames: 4 });
  const second = await startEngine({ source: first.work.session('a') });
  expect((await second.record({ frames: 10 })).summary).toContain('Its source ended after 4 of 10 frames.');
});

test('a closed terminal ends a take with a word, unless it is to be ignored', async () => {
  const work = workspace();
  const folder = work.session('a');
  const staying = work.start([...RECORD, '--ignore-hangup']);
  const leaving = work.start([...RECORD, '--name', 'b']);
  await expect.poll(() => Math.min(ledgerLength(folder), ledgerLength(work.session('b')))).toBeGreaterThan(0);
  for (const recorder of [staying, leaving]) recorder.kill('SIGHUP');
  expect(await leaving.exited).toMatchObject({
    stdout: expect.stringMatching(/A signal ended it after \d+ of 100,000 frames/),
    stderr: expect.stringContaining('give --ignore-hangup'),
  });
  expect(readSession(work.session('b')).endedBy).toBe('signal');
  const before = ledgerLength(folder);
  await expect.poll(() => ledgerLength(folder)).toBeGreaterThan(before + 30);
});

test('a service learns that framewell recover has finished what it had given up', async () => {
  const engine = await startEngine({ processors: 0 }, { http: true });
  const session = await engine.start();
  await countPasses(session, 'offered');
  const { id } = await session.abandon('The session was abandoned');
  expect((await engine.work.run(['recover', '--processors', 1])).status).toBe(0);
  await expect
    .poll(async () => (await engine.http.get(`/v1/sessions/${id}`)).body)
    .toMatchObject({ state: 'completed', endedBy: 'stop', counts: { pending: 0 } });
});
