// The status never hides a loss. test/service/causes.test.ts has the conditions.
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../support/cli.js';
import { expectProblem, serve, sharedWorkspace, SMALL } from './support/server.js';

const [PLAIN, OTHER, FAILING, LOSSY] = [0, 1, 2, 3];
const faulty = (options) => ({ ...SMALL, driverOptions: { ...SMALL.driverOptions, ...options } });
const channels = [SMALL, SMALL, faulty({ failAfter: 5 }), faulty({ incompleteEvery: 5 })].map(
  (source, channel) => ({ channel, ...source }),
);
const dismiss = (server, { id }) => server.post(`/v1/alerts/${id}/dismiss`);

describe('one server', () => {
  const space = sharedWorkspace();
  let server;
  // Earlier releases refuse a step that only measures.
  const stepModules = process.env.TEST_BIN ? [] : [join(ROOT, 'test/service/support/failing-step.js')];
  beforeAll(async () => void (server = await serve(space, { channels, stepModules })));
  afterEach(async () => {
    for (const { id } of (await server.status()).groups) await stopGroup(id);
    for (const alert of (await server.status()).alerts ?? []) await dismiss(server, alert);
  });
  const startGroup = async (body) => (await server.post('/v1/groups', body).expect(201)).body;
  const stopGroup = (id) => server.post(`/v1/groups/${id}/stop?wait=100`).expect(200);
  const recordOf = ({ id }) => server.read(`/v1/sessions/${id}?wait=100`);

  test('the count of failed sessions starts at 0, so that the first one is an increase', async () => {
    expect(await server.metric('sessions_ended_total{state="failed"}')).toBe(0);
  });

  test('a camera that fails in a group stays critical, until that is dismissed', async () => {
    const group = await startGroup({ name: 'pair', channels: [PLAIN, FAILING] });
    const failed = await recordOf(group.sessions[1]);
    const expectCritical = async () => {
      const verdict = await server.verdict();
      expect(verdict).toMatchObject({ level: 'critical', headline: 'A recording has failed' });
      expect(verdict.words).toMatch(/pair\/\S+ failed.*failAfter/);
      expect((await server.status()).channels[FAILING]).toMatchObject({ state: 'error' });
    };
    await expectCritical();
    await stopGroup(group.id);
    await server.record({ frames: 1 });
    await expectCritical();
    expect(await server.metric('alerts{level="critical"}')).toBe(1);

    const [alert] = (await server.status()).alerts;
    expect(alert).toMatchObject({ level: 'critical', session: failed.id, channel: FAILING });
    await dismiss(server, alert).expect(200, alert);
    await expectProblem(dismiss(server, alert), 404, /no alert with this id/);
    await expect.poll(server.verdict).toMatchObject({ level: 'idle', details: ['Ready to record.'] });
    expect((await server.status()).channels[FAILING].state).toBe('idle');
  });

  test('drops in one camera of a group are not forgotten', async () => {
    const group = await startGroup({ channels: [PLAIN, LOSSY] });
    const lossy = group.sessions[1].id;
    await expect.poll(async () => (await server.session(lossy)).counts.dropped).toBeGreaterThan(1);
    const { dropped } = (await server.finish(lossy)).counts;
    const verdict = { level: 'critical', headline: `${dropped} frames dropped` };
    expect(await server.verdict()).toMatchObject(verdict);
    await stopGroup(group.id);
    expect(await server.verdict()).toMatchObject(verdict);
  });

  test('a group that goes on without a camera is not said to have lost nothing, once that is dismissed', async () => {
    const group = await startGroup({ channels: [PLAIN, FAILING] });
    await recordOf(group.sessions[1]);
    const { alerts } = await server.status();
    for (const alert of alerts.filter(({ kind }) => kind === 'incident')) await dismiss(server, alert);
    expect((await server.verdict()).headline).toMatch(/after a loss/);
  });

  test('a step that fails is a warning, since the frame is saved', async () => {
    const { id, counts } = await server.record({ frames: 3, steps: [{ type: 'custom', name: 'failing' }] });
    expect(counts.saved).toBe(3);
    const message = expect.stringMatching(/A step failed on 1 frame.*no mouse in sight/);
    const alerts = [{ cause: 'analysis', session: id, frames: 1, message }];
    await expect.poll(server.status).toMatchObject({ alerts, verdict: { level: 'warning' } });
  });

  test('a recording that was deleted or renamed is listed as missing', async () => {
    const deleted = await server.record({ frames: 1, name: 'deleted' });
    const kept = await server.record({ frames: 1, name: 'kept' });
    const group = (await server.post('/v1/groups?wait=100', { frames: 1, channels: [PLAIN, OTHER] })).body;
    const missing = { missing: true, problem: expect.stringMatching(/moved or deleted/) };
    rmSync(deleted.location, { recursive: true });
    renameSync(group.location, join(space.dir, 'aside'));
    // An answer does not wait long for a disk.
    await expect.poll(() => server.session(deleted.id)).toMatchObject(missing);
    await expect.poll(async () => (await server.read('/v1/groups')).groups[0]).toMatchObject(missing);
    expect(await server.session(kept.id)).toEqual(kept);
    renameSync(join(space.dir, 'aside'), group.location);
    await expect.poll(() => server.read(`/v1/groups/${group.id}`)).toEqual(group);
  });

  test('a status event does not grow with the marks', async () => {
    const { id } = await startGroup({ channels: [PLAIN, OTHER] });
    const { events, close } = await server.listen();
    async function eventAfter(count) {
      const since = () => events.slice(seen).find(({ type }) => type === 'status');
      const mark = () => server.post(`/v1/groups/${id}/marks`, { label: 'x'.repeat(200) }).expect(201);
      await Promise.all(Array.from({ length: count }, mark));
      const seen = events.length + 1;
      await expect.poll(since).toBeDefined();
      return { status: since().data, bytes: JSON.stringify(since().data).length };
    }
    const [early, late] = [await eventAfter(10), await eventAfter(50)];
    close();
    // They would take 65 kB. Timings and alerts come and go.
    expect(late.bytes - early.bytes).toBeLessThan(5000);
    const whole = (await server.status()).groups[0].marks;
    expect(whole).toHaveLength(60);
    expect(late.status.groups[0]).toMatchObject({ markCount: 60, marks: whole.slice(-10) });
  });
});

test('a take that a crash or a signal cut short is an incident, which outlives a restart until it is dismissed', async () => {
  const space = workspace();
  let server = await serve(space, SMALL);
  async function restart(signal, processors) {
    server.running.kill(signal);
    await server.running.exited;
    server = await serve(space, { ...SMALL, processors });
  }
  async function begin(name) {
    const { id } = await server.start({ name, frames: 100_000 });
    await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(0);
    return id;
  }
  const incidents = async () => (await server.status()).alerts.filter(({ kind }) => kind === 'incident');
  const id = await begin('cut');
  await restart('SIGKILL', 1);
  await server.read(`/v1/sessions/${id}?wait=100`);
  expect(await server.verdict()).toMatchObject({
    level: 'critical',
    words: expect.stringMatching(/cut was interrupted.* of 100,000 frames/),
  });

  const before = await incidents();
  const session = await begin('hung up');
  await restart('SIGHUP', 0);
  const after = await incidents();
  expect(after).toEqual([...before, expect.objectContaining({ cause: 'signal', level: 'warning', session })]);
  for (const alert of after) await dismiss(server, alert).expect(200);
  await expect.poll(() => readdirSync(join(space.stateDir, 'alerts'))).toEqual([]);
});
