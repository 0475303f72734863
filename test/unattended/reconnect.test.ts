import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { countPasses, startEngine } from '../support/engine.js';
import { expectAlignedGroup } from '../support/groups.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession, expectVerified, readLedger } from '../support/sessions.js';
import { cable, comesBack, goesAway } from './support.js';

const FPS = 25;
const SIM = { source: 'sim', size: '32x24', pixelFormat: 'Mono8', fps: FPS, format: 'bin', reconnect: '10m' };

/** Starts a session, and pulls the cable once it has frames. */
async function interrupt(config = {}) {
  const { driverOptions, pull } = cable();
  const engine = await startEngine({ ...SIM, driverOptions, ...config });
  const session = await engine.start();
  await countPasses(session, 'saved');
  pull();
  await goesAway(session);
  return { engine, session };
}

test('the session goes on after each outage, with its controls, and every frame at its true position', async () => {
  const { driverOptions, pull, plug } = cable();
  const engine = await startEngine({ ...SIM, driverOptions }, { http: true });
  const alerts = async () => (await engine.http.get('/v1/status')).body.alerts.map(({ cause }) => cause);
  const [channel] = engine.acquirer.sessions.channels;
  await channel.setControls({ gain: 3 });
  const session = await engine.start();
  await channel.setControls({ exposure: 5000 });
  for (const time of [1, 2]) {
    await countPasses(session, 'saved', session.record.counts.saved);
    pull();
    await expect.poll(alerts).toContain('source');
    await expect(channel.setControls({ gain: 1 })).rejects.toThrow('The source is away');
    await countPasses(session, 'dropped', session.record.counts.dropped);
    plug();
    await comesBack(session, time);
  }
  const { record, status } = await engine.stop(session);
  expect([record.state, record.endedBy, status]).toEqual(['completed', 'stop', 3]);
  expect(await alerts()).toEqual(['drops']);

  const ledger = readLedger(engine.work.session('a'));
  const saved = ledger.filter(({ status }) => status === 'saved');
  const offBy = ({ index, extras }) =>
    Math.abs((FPS * (extras.madeAtMs - saved[0].extras.madeAtMs)) / 1000 - index);
  // Its phase is another after each return, which costs up to half a frame.
  expect(Math.max(...saved.map(offBy))).toBeLessThan(2);
  const returned = { deviceFrameId: '0', extras: { exposure: 5000, gain: 3 } };
  expect(saved.filter(({ extras }) => extras.reconnected)).toMatchObject([returned, returned]);
  expect(record.dropReasons).toEqual({ 'device-lost': ledger.length - saved.length });
  await expectVerified(engine.work.session('a'));
});

test('a stop ends the wait, and counts the frames that were due', async () => {
  const { engine, session } = await interrupt();
  await countPasses(session, 'dropped');
  const { record } = await engine.stop(session);
  expect(record).toMatchObject({ state: 'completed', endedBy: 'stop' });
  expect(record.notes.join()).toMatch(/still away when the session ended.*unplugged/);
  expect(engine.said).not.toMatch(/goes on as usual/);
  expectExactSession(engine.work.session('a'));
});

test('a source that stays away fails the session, with the cause', async () => {
  const { engine, session } = await interrupt({ reconnect: '1s' });
  const { record } = await engine.outcome(session);
  expect(record).toMatchObject({ state: 'failed', endedBy: 'failure' });
  expect(record.error).toMatch(/did not come back within 1.* s.*unplugged/);
  expect(record.counts.dropped).toBeGreaterThanOrEqual(FPS);
});

test.each([{ frames: FPS }, { durationSeconds: 0.99 }])(
  'the limit %j holds while the source is away',
  async (limit) => {
    const { driverOptions, pull } = cable();
    const engine = await startEngine({ ...SIM, driverOptions });
    const session = await engine.acquirer.sessions.start(limit, { whenReady: async () => pull() });
    const { record } = await engine.outcome(session);
    expect(record).toMatchObject({
      state: 'failed',
      counts: { offered: FPS },
      error: expect.stringMatching(/still away/),
    });
  },
);

test('a trigger while the source is away is answered', async () => {
  const { driverOptions, pull, plug } = cable();
  const engine = await startEngine({ ...SIM, driverOptions });
  const session = await engine.start({ preTriggerFrames: 2 });
  pull();
  await goesAway(session);
  await session.trigger();
  plug();
  await comesBack(session);
  await engine.stop(session);
  expect(expectExactSession(engine.work.session('a')).ledger.at(-1).status).toBe('saved');
});

test.each(['clock', 'trigger'])("a group's rows stay true by %s", async (sync) => {
  const trigger = sync === 'trigger';
  const [loose, firm] = [cable({ trigger }), cable({ trigger })];
  const channels = [loose, firm].map(({ driverOptions }) => ({ driverOptions }));
  const engine = await startEngine({ ...SIM, channels, sync });
  const group = await engine.startGroup();
  const [session] = group.sessions;
  await countPasses(session, 'saved', 10);
  loose.pull();
  await goesAway(session);
  await countPasses(group.sessions[1], 'saved', group.sessions[1].record.counts.offered + 5);
  loose.plug();
  await comesBack(session);
  await countPasses(session, 'saved', session.record.counts.saved + 20);
  expect((await engine.stop(group)).record.state).toBe('completed');

  const { frames } = expectAlignedGroup(engine.work.session('rig'));
  const pairs = frames.filter(([left, right]) => left && right);
  const skews = pairs.map(([left, right]) => Math.abs(left.extras.madeAtMs - right.extras.madeAtMs));
  expect(pairs.length).toBeGreaterThan(25);
  expect(Math.max(...skews)).toBeLessThan(trigger ? 1 : 1000 / FPS);
  // Nobody knows how many pulses a triggered camera missed.
  expect(session.record.counts.dropped === 0).toBe(trigger);
});

test('a file is never played again', async () => {
  const source = join(scratch(), 'clip.raw');
  writeFileSync(source, Buffer.alloc(3 * 32 * 24));
  const { record } = await (await startEngine({ ...SIM, source, loop: true })).record({ frames: 2 });
  expect(record.notes).toEqual([expect.stringContaining('--reconnect has no effect')]);
});
