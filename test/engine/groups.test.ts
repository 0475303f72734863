import { existsSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectRefused, startEngine } from '../support/engine.js';
import { failingDisk, poolsOf } from '../support/faults.js';
import { expectAlignedGroup, RIG } from '../support/groups.js';
import { filesIn } from '../support/sessions.js';

const PERIOD_MS = 1000 / 20;
const camera = (name, driverOptions, more) => ({
  name,
  driverOptions: { truth: true, ...driverOptions },
  ...more,
});
const present = (frames) => frames.filter(Boolean);

const FAULTS = [
  { driftPpm: 100, jitterMs: 8 },
  { driftPpm: -100, jitterMs: 15, clockOffsetMs: 5e6, loseEvery: 7 },
  { driftPpm: 60, jitterMs: 4, firstFrameId: 65_520, lastFrameId: 65_535, incompleteEvery: 11 },
  { driftPpm: -30, jitterMs: 10, clockOffsetMs: 12, loseEvery: 13 },
];

test('four cameras on one trigger: each row is one pulse, whatever was lost or missed', async () => {
  const missed = [{}, { missEvery: 17 }, { missEvery: 9 }, {}];
  const channels = FAULTS.map((faults, at) => camera(`c${at}`, { ...faults, trigger: true, ...missed[at] }));
  const engine = await startEngine({ ...RIG, fps: 20, channels });
  const { status, record, summary } = await engine.recordGroup({ sync: 'trigger', durationSeconds: 4 });
  const { group, frames } = expectAlignedGroup(engine.work.session('rig'));
  expect(record).toEqual(group);
  expect(group).toMatchObject({ formatVersion: 3, name: 'rig', state: 'completed', sync: 'trigger' });

  const pulses = frames.map((row) => [...new Set(present(row).map(({ extras }) => extras.pulse))]);
  expect(pulses.length).toBeGreaterThan(70);
  expect(pulses).toEqual(pulses.map((_, row) => [pulses[0][0] + row]));
  expect(group.alignment.channels[2].missedPulses).toBeGreaterThanOrEqual(7);
  expect(summary).toMatch(/Warning: Channel "c2" missed \d+ pulses/);
  expect(summary).toMatch(/\d+ of \d+ rows complete, worst skew [\d.]+ ms/);
  expect(status).toBe(3);
});

test('four free-running cameras: each frame is in the row that is nearest to when it was made', async () => {
  const channels = FAULTS.map((faults, at) => camera(`c${at}`, faults, at === 3 && { fps: 10 }));
  const engine = await startEngine({ ...RIG, fps: 20, channels });
  const { status } = await engine.recordGroup({ durationSeconds: 4 });
  const { group, frames } = expectAlignedGroup(engine.work.session('rig'));
  expect(frames.length).toBeGreaterThan(70);

  // The first camera is the fastest and loses nothing, so it sets the rows. The least delay cannot be seen.
  const offsets = frames
    .filter(([first]) => first)
    .flatMap((row) => present(row).map(({ extras }) => Math.abs(extras.madeAtMs - row[0].extras.madeAtMs)));
  expect(Math.max(...offsets)).toBeLessThan(0.7 * PERIOD_MS);
  const shifts = (column, step) =>
    new Set(frames.flatMap((row, at) => (row[column] ? at - step * row[column].extras.serial : []))).size;
  expect([shifts(0, 1), shifts(1, 1), shifts(2, 1), shifts(3, 2)]).toEqual([1, 1, 1, 1]);
  expect(group.alignment.warnings).toEqual([]);
  expect(status).toBe(3);
});

test.each([
  [[{ name: 'Top' }, { name: 'top' }], /Channel 1 would be saved as "top"/],
  [[{}, { name: 'Time' }], /Channel 1 would be saved as "Time"/],
])('a group whose names would clash leaves nothing: %j', async (channels, complaint) => {
  const engine = await startEngine({ ...RIG, channels, processors: 0 });
  await expectRefused(engine.startGroup(), complaint);
  expect(filesIn(engine.work.dir)).toEqual([]);
  expect(existsSync(engine.work.session('rig'))).toBe(false);
});

test("a session that fails at the last moment takes back the others' folders", async () => {
  const engine = await startEngine({ ...RIG, channels: [{ name: 'a' }, { name: 'b' }], processors: 0 });
  failingDisk({ here: true }).fail('ENOSPC', ['write'], 'recordings/rig/b/');
  await expectRefused(engine.startGroup(), /Channel 1 \(b\) cannot start\. Cannot write to .*ENOSPC/);
  expect(filesIn(engine.work.dir)).toEqual([]);
  expect([readdirSync(engine.work.output), poolsOf(engine.work)]).toEqual([[], []]);
});
