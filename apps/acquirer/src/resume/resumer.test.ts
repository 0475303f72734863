import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratch } from '../../../../test/support/scratch.js';
import { Alerts } from '../health/alerts.js';
import { Resumer } from './resumer.js';
import { Ticket } from './ticket.js';

/** Resumes a recovered group of two. Each attempt to start takes over a minute, and fails while a channel has an error. */
async function resumeGroup({ second = {}, secondChannel = {}, later = [], limits = {}, onStart }) {
  vi.useFakeTimers({ toFake: ['hrtime'] });
  onTestFinished(() => void vi.useRealTimers());
  const usual = {
    endedBy: 'crash',
    source: 'sim',
    format: 'png',
    steps: [],
    limits,
    counts: { offered: 9 },
  };
  const startedAt = '2027-01-01T00:00:00.000Z';
  const records = [{}, second].map((own, channel) => ({
    ...usual,
    id: randomUUID(),
    name: `c${channel}`,
    channel,
    startedAt,
    ...own,
  }));
  const channels = [{}, secondChannel].map(({ source = 'sim', error }, id) => ({
    settings: { id, source: { source } },
    error,
  }));
  const group = { id: randomUUID(), name: 'rig', startedAt, sessions: records };
  const [stateDir, alerts, started] = [scratch(), new Alerts(), []];
  await Ticket.issue(
    stateDir,
    group,
    records.map(({ id }) => ({ id, capturedUntil: 0 })),
  );
  const groups = {
    active: new Map([[group.id, { manifest: { group } }]]),
    history: { entries: new Map() },
    async start(request, { members }) {
      onStart?.([...members.values()].map(({ request }) => request));
      vi.advanceTimersByTime(61_000);
      if (request.channels.some((id) => channels[id].error)) throw new Error('A channel cannot start.');
      started.push(...request.channels);
    },
  };
  await new Resumer(
    { sessions: new Map(), groups: new Map() },
    { channels, active: new Map(), shutdown: new AbortController().signal },
    groups,
    { entries: new Map([...records, ...later].map((session) => [session.id, { session }])) },
    alerts,
    { resume: true, stateDir },
    { info() {}, error: expect.unreachable },
  ).start();
  expect(readdirSync(join(stateDir, 'resumes'))).toEqual([]);
  return { started, said: alerts.all.map(({ message }) => message).join() };
}

const LATER = { id: 'other', channel: 1, source: 'sim', startedAt: '2027-01-02T00:00:00.000Z' };

test.each([
  ['is as the first', {}, [0, 1], /^$/],
  ['was stopped', { second: { endedBy: 'stop' } }, [0], /^$/],
  ['stays away', { secondChannel: { error: 'It is unplugged' } }, [0], /c1 is not resumed.*unplugged/],
  ['has another source', { secondChannel: { source: 'usb://1' } }, [0], /c1 is not resumed.*no longer/],
  ['is a pipe', { second: { source: '-' }, secondChannel: { source: '-' } }, [0], /c1 is not resumed.*pipe/],
  ['has recorded since', { later: [LATER] }, [], /^$/],
])("a group's second channel %s", async (_, situation, started, said) => {
  expect(await resumeGroup(situation)).toEqual({ started, said: expect.stringMatching(said) });
});

test("a group's successors end together, though the crash cut their journals at different frames", async () => {
  const onStart = vi.fn();
  await resumeGroup({ limits: { frames: 100 }, second: { counts: { offered: 12 } }, onStart });
  expect(onStart.mock.lastCall[0]).toMatchObject([{ frames: 91 }, { frames: 91 }]);
});
