import { renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { workspace } from '../support/cli.js';
import { expectExactSession } from '../support/sessions.js';
import { serve, SMALL } from './support/server.js';

test('a session whose folder is gone says so, harms no other, and can be abandoned with its frames kept', async () => {
  const space = workspace();
  const server = await serve(space, { ...SMALL, channels: [{ channel: 0 }, { channel: 1 }] });
  const { id } = await server.start({ name: 'lost' });
  await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(0);
  renameSync(space.session('lost'), space.session('aside'));
  await expect.poll(async () => (await server.session(id)).problem).toMatch(/^\S+lost is gone/);
  await expect.poll(async () => (await server.session(id)).counts.spilled).toBeGreaterThan(0);

  const healthy = await server.start({ channel: 1, name: 'healthy' });
  await expect
    .poll(async () => (await server.read('/v1/status')).pipeline.queue.window)
    .toBeGreaterThanOrEqual(6);
  expect(await server.finish(healthy.id)).toMatchObject({ state: 'completed', counts: { dropped: 0 } });

  const { body } = await server.post(`/v1/sessions/${id}/abandon`).expect(200);
  expect(body).toMatchObject({
    state: 'draining',
    problem: expect.stringMatching(/abandoned.*framewell recover/),
  });
  expect.soft(body.problem).toContain(`--state-dir ${space.stateDir}`);
  expect.soft(await server.status()).toMatchObject({
    sessions: [],
    verdict: { level: 'warning', headline: 'Frames wait for a recovery' },
    pipeline: { spill: { frames: body.counts.pending } },
  });
  expect.soft(await server.metric('backlog_frames')).toBe(body.counts.pending);
  expect((await server.post(`/v1/sessions/${id}/abandon`).expect(200)).body).toEqual(body);

  renameSync(space.session('aside'), space.session('lost'));
  expect((await space.run(['recover', '--processors', 1])).status).toBe(0);
  expect(expectExactSession(space.session('lost')).session.counts.saved).toBe(body.counts.offered);
  await expect.poll(async () => (await server.session(id)).state).toBe('completed');
  await expect.poll(server.status).toMatchObject({ verdict: { level: 'idle' }, pipeline: { backlog: 0 } });
  expect((await server.get('/queues').expect(200)).text).not.toContain('https://fonts');
  server.running.kill('SIGTERM');
  expect((await server.running.exited).status).toBe(0);
});

test('a processor is not blamed afterwards for a folder that was moved', async () => {
  const space = workspace();
  const server = await serve(space, SMALL);
  const { id } = await server.start({ name: 'lost' });
  await expect.poll(async () => (await server.session(id)).counts.saved).toBeGreaterThan(0);
  renameSync(space.session('lost'), space.session('aside'));
  await expect.poll(async () => (await server.session(id)).problem).toMatch(/lost is gone/);
  await expect.poll(async () => (await server.read('/v1/processors')).processors[0].unfit).toBeDefined();
  await server.post(`/v1/sessions/${id}/abandon`).expect(200);
  expect((await server.status()).alerts.map(({ cause }) => cause)).toEqual(['unsaved']);
});
