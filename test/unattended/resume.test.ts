import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serve } from '../service/support/server.js';
import { workspace } from '../support/cli.js';
import { startEngine } from '../support/engine.js';
import { expectAlignedGroup } from '../support/groups.js';
import { readLedger, readSession } from '../support/sessions.js';
import { cable } from './support.js';

const RIG = { source: 'sim', size: '32x24', pixelFormat: 'Mono8', fps: 20, driverOptions: { ring: 100_000 } };

/** Runs the real command, lets `start` do its work, and kills it once those sessions have saved frames. */
async function crash(config, start) {
  const work = workspace();
  const server = await serve(work, config);
  const take = await start(server);
  for (const { id } of take.sessions ?? [take])
    await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(4);
  server.running.kill();
  await server.running.exited;
  return { work, take };
}

const restart = (work, config) => startEngine({ ...config, resume: true }, { work, http: true });
const tickets = (work) => readdirSync(join(work.stateDir, 'resumes'));
const successorIn = (takes) => [...takes.active.values()].find(({ record }) => record.continues);

test('a session goes on with the rest of its limits and its controls, once its camera is back; a stopped one does not', async () => {
  const { driverOptions, pull, plug } = cable({ truth: false });
  const config = { ...RIG, channels: [{ driverOptions }, {}] };
  const request = {
    name: 'night',
    format: 'bin',
    frames: 5000,
    durationSeconds: 600,
    metadata: { mouse: 7 },
  };
  const { work, take } = await crash(config, async (server) => {
    const [running, stopped] = [await server.start(request), await server.start({ channel: 1 })];
    await server.patch('/v1/channels/0/controls', { gain: 2 }).expect(200);
    await server.post(`/v1/sessions/${stopped.id}/stop`);
    return running;
  });

  // The wait for the camera outlasts a restart, and the recovery.
  pull();
  const waiting = await restart(work, config);
  await expect
    .poll(async () => (await waiting.http.get(`/v1/sessions/${take.id}`)).body.state)
    .toBe('completed');
  await waiting.close();
  expect(tickets(work)).toEqual([take.id]);

  const engine = await restart(work, config);
  const { sessions } = engine.acquirer;
  plug();
  await engine.says(/night was interrupted, and goes on as night-resumed-/);
  await expect.poll(() => tickets(work)).toEqual([]);
  expect(sessions.active.size).toBe(1);
  const { record } = await engine.stop(successorIn(sessions));
  const [old, ledger] = [readSession(work.session('night')), readLedger(work.session('night'))];
  expect(record).toMatchObject({
    continues: take.id,
    format: 'bin',
    metadata: { mouse: 7 },
    controls: { gain: 2 },
  });
  expect(record.limits.frames).toBe(5000 - old.counts.offered);
  const recordedSeconds =
    (Date.parse(ledger.findLast(({ hostTime }) => hostTime).hostTime) - Date.parse(old.startedAt)) / 1000;
  expect(Math.abs(600 - recordedSeconds - record.limits.durationSeconds)).toBeLessThan(recordedSeconds / 2);
});

test('a group goes on as a group, and each session follows its own', async () => {
  const config = { ...RIG, channels: [{ name: 'left' }, { name: 'right', fps: 40 }] };
  const { work, take } = await crash(config, async (server) => {
    return (await server.post('/v1/groups', { name: 'rig', frames: 5000 }).expect(201)).body;
  });
  const engine = await restart(work, config);
  const { groups } = engine.acquirer;
  await engine.says(/goes on as rig-resumed-/);
  await expect.poll(() => groups.active.has(take.id)).toBe(false);
  const { record } = await engine.stop(successorIn(groups));
  const { group: old } = expectAlignedGroup(work.session('rig'));
  expect(expectAlignedGroup(record.location).group).toMatchObject({
    continues: take.id,
    sessions: old.sessions.map(({ id, name, counts }) => ({
      name,
      continues: id,
      limits: { frames: 5000 - counts.offered },
    })),
  });
});

test('a service that crashes each time it tries gives up, and says so', async () => {
  const { work, take } = await crash(RIG, (server) => server.start({ name: 'night' }));
  const { driverOptions, pull } = cable();
  pull();
  const config = { ...RIG, driverOptions };
  const path = join(work.stateDir, 'resumes', take.id, 'manifest.json');
  const read = () => JSON.parse(readFileSync(path, 'utf8'));
  const first = await restart(work, config);
  await expect.poll(() => read().tries).toBe(1);
  await first.close();
  writeFileSync(path, JSON.stringify({ ...read(), tries: 5 }));

  const engine = await restart(work, RIG);
  await expect.poll(() => tickets(work)).toEqual([]);
  const { alerts } = (await engine.http.get('/v1/status')).body;
  expect(alerts.find(({ cause }) => cause === 'resume').message).toMatch(/night is not resumed.*5 attempts/);
  expect(readdirSync(work.output)).toEqual(['night']);
});
