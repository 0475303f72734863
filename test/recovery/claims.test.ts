// A recovery claims only what it has checked.
import {
  copyFileSync,
  cpSync,
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tryLock } from '#system';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { expectExactRecording } from '../support/containers.js';
import { startEngine } from '../support/engine.js';
import { poolsOf } from '../support/faults.js';
import { startRedis } from '../support/redis.js';
import { filesIn, readLedger, readSession } from '../support/sessions.js';

const RECORD = ['record', ...SMALL_SIM, '--name', 'a', '--fps', 200];
const recover = (work, ...args) => work.run(['recover', '--processors', 1, ...args]);
const ledgerLength = (folder) => (existsSync(join(folder, 'frames.jsonl')) ? readLedger(folder).length : 0);
const journalled = ({ stateDir }) =>
  (existsSync(stateDir) ? filesIn(stateDir) : [])
    .filter((path) => /journal-\d+/.test(path))
    .flatMap((path) => readFileSync(join(stateDir, path), 'utf8').match(/"index"/g) ?? []).length;

/** With no processor, so that its frames are in the pool, and with --spill-after 0 in the spill too. */
async function crashWithBacklog(work, ...args) {
  const recorder = work.start([...RECORD, '--processors', 0, ...args]);
  await expect.poll(() => journalled(work)).toBeGreaterThan(30);
  recorder.kill();
  await recorder.exited;
}

test.for(['hdf5', 'png'])('a backup of a growing %s session is not called whole', async (format) => {
  const engine = await startEngine({ format, fps: 200 });
  const { work } = engine;
  const [folder, copy] = [work.session('a'), join(work.dir, 'copy')];
  const session = await engine.start();
  await expect.poll(() => ledgerLength(folder)).toBeGreaterThan(100);
  cpSync(folder, copy, { recursive: true, filter: (path) => !path.includes('.incoming-') });
  const { offered } = session.record.counts;
  await expect.poll(() => ledgerLength(folder)).toBeGreaterThan(offered + 20);
  copyFileSync(join(folder, 'frames.jsonl'), join(copy, 'frames.jsonl'));
  await engine.stop(session);

  const { status, stdout } = await recover(work, copy);
  if (format === 'png')
    return expect([status, stdout]).toEqual([1, expect.stringMatching(/lacks \d+ frames/)]);
  expect([status, stdout]).toEqual([3, expect.stringMatching(/Dropped \d+ \(damaged\)/)]);
  await expectExactRecording(copy);
});

test('an earlier copy that took the place of the container before a crash is found out', async () => {
  const work = workspace();
  const [file, copy] = [join(work.session('a'), 'frames.h5'), join(work.dir, 'copy')];
  const recorder = work.start([...RECORD, '--format', 'hdf5', '--processors', 1]);
  await expect.poll(() => ledgerLength(work.session('a'))).toBeGreaterThan(100);
  copyFileSync(file, copy);
  const offered = journalled(work);
  await expect.poll(() => ledgerLength(work.session('a'))).toBeGreaterThan(offered + 30);
  renameSync(copy, file);
  recorder.kill();
  await recorder.exited;
  expect((await recover(work)).status).toBe(3);
  expect((await expectExactRecording(work.session('a'))).session.dropReasons.damaged).toBeGreaterThan(0);
});

test('without its state folder it says what it cannot know and where that lies, until that turns up', async () => {
  const work = workspace();
  const folder = work.session('a');
  await crashWithBacklog(work, '--spill-after', 0, '--frames', 100_000);
  const pool = poolsOf(work)[0];
  renameSync(pool, `${pool}-away`);
  const doubt = expect.stringContaining(`state folder (${work.stateDir} on ${hostname()}) may hold them`);
  const elsewhere = [folder, '--state-dir', 'other'];
  expect(await recover(work, ...elsewhere)).toMatchObject({ status: 3, stdout: doubt });
  expect(await work.run(['verify', folder])).toMatchObject({ status: 3, stdout: doubt });
  expect(await recover(work, ...elsewhere)).toMatchObject({ status: 3, stdout: doubt });

  renameSync(`${pool}-away`, pool);
  const { status, stdout } = await recover(work);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/A crash cut it short after \d+ of 100,000 frames/),
  ]);
  expect((await expectExactRecording(folder)).session).toMatchObject({ endedBy: 'crash' });
  expect((await work.run(['verify', folder])).status).toBe(0);
});

test('frames that lie in a spill that is not at hand are not called lost without a word', async () => {
  const engine = await startEngine({ processors: 0 });
  const { work } = engine;
  const folder = work.session('a');
  const session = await engine.start({ frames: 5 });
  await expect.poll(() => session.record.state).toBe('draining');
  await session.suspend();
  expect(await recover(work, folder, '--state-dir', 'other')).toMatchObject({
    status: 3,
    stdout: expect.stringContaining(`state folder (${work.stateDir} on ${hostname()}) may hold them`),
  });
  expect((await recover(work, folder)).status).toBe(0);
  expect((await expectExactRecording(folder)).session.counts.saved).toBe(5);
});

test('a copy of a finished group is read back, and is not called whole if it lacks a part', async () => {
  const engine = await startEngine({ channels: [{ name: 'c0' }, { name: 'c1' }] });
  const { work } = engine;
  const copy = join(work.dir, 'copy');
  await engine.recordGroup({ frames: 2 });
  cpSync(work.session('rig'), copy, { recursive: true });
  writeFileSync(join(copy, 'c0/notes.txt'), '');
  expect(await recover(work, copy)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`in ${join(copy, 'c0')}`),
  });
  const refused = { status: 1, stdout: expect.stringContaining('Run framewell verify') };
  rmSync(join(copy, 'c1'), { recursive: true });
  expect(await recover(work, copy)).toMatchObject(refused);
  writeFileSync(join(copy, 'c0/frames/000000001.png'), '');
  expect(await recover(work, join(copy, 'c0'))).toMatchObject(refused);
});

test('after a restart of the machine, it says that the last frames may not be counted', async () => {
  const work = workspace();
  await crashWithBacklog(work, '--spill-after', 0);
  rmSync(poolsOf(work)[0]);
  expect(await recover(work)).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('lost and not counted'),
  });
});

test('a pool is saved although the session was finished where it could not be seen', async () => {
  const work = workspace();
  await crashWithBacklog(work, '--spill-after', '1h');
  const offered = journalled(work);
  rmSync(work.stateDir, { recursive: true });
  await work.run(['recover', work.session('a'), '--processors', 1], { FRAMEWELL_SHM_DIR: '/nowhere' });
  expect((await recover(work, work.session('a'))).status).toBe(0);
  expect((await expectExactRecording(work.session('a'))).session.counts.saved).toBeGreaterThanOrEqual(
    offered,
  );
  expect(poolsOf(work)).toEqual([]);
});

test('the original of a copy that took the pending frames says where they went', async () => {
  const work = workspace();
  const copy = join(work.dir, 'copy');
  await crashWithBacklog(work);
  cpSync(work.session('a'), copy, { recursive: true });
  expect(await recover(work, copy)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('go into its copy'),
  });
  expect(await recover(work, work.session('a'))).toMatchObject({
    status: 3,
    stdout: expect.stringContaining(`went into a copy of this folder, ${copy}`),
  });
});

test('a recovery keeps its folder from first to last, against one with another state folder', async () => {
  const [work, redis] = [workspace(), await startRedis()];
  const folder = work.session('a');
  await crashWithBacklog(work);
  const lock = join(folder, '.incoming-owner');
  // A second name, by which the test sees whether the very file is still locked.
  linkSync(lock, join(work.dir, 'lock'));
  const leases = () => readdirSync(folder).filter((name) => /^\.incoming-[\da-f]{16}$/.test(name));
  const [old] = leases();
  const first = work.start(['recover', '--redis', redis.url, '--processors', 0]);
  await expect
    .poll(() => leases().length === 1 && leases()[0] !== old && poolsOf(work).length === 0)
    .toBe(true);
  await first.says(/No processor/);
  expect(tryLock(join(work.dir, 'lock'))).toBeUndefined();
  expect(await recover(work, folder, '--state-dir', 'other')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('still runs'),
  });
  expect(readdirSync(join(work.dir, 'other/sessions'))).toEqual([]);
  await work.processor(redis.url);
  expect((await first.exited).status).toBe(0);
  await expectExactRecording(folder);
});

test("a group's folder is recovered by processors that have the usual output", async () => {
  const engine = await startEngine({ processors: 0, channels: [{ name: 'c0' }, { name: 'c1' }] });
  const { work, redis } = engine;
  const group = await engine.startGroup({ frames: 5 });
  await expect.poll(() => group.record.state).toBe('draining');
  await group.suspend();
  await engine.addProcessor();
  const { status } = await work.run([
    'recover',
    work.session('rig'),
    '--redis',
    redis.url,
    '--processors',
    0,
  ]);
  expect([status, readSession(join(work.session('rig'), 'c1')).counts.saved]).toEqual([0, 5]);
  expect(JSON.parse(readFileSync(join(work.session('rig'), 'group.json'), 'utf8')).endedBy).toBe('limit');
});

test.for([
  ['its folder', [], false],
  ['its folder, which is named', [], true],
  ['session.json', ['session.json'], false],
])('a start that died after making %s leaves the name free', async ([, kept, isNamed]) => {
  const engine = await startEngine({ processors: 0 });
  const { work } = engine;
  const folder = work.session('a');
  const session = await engine.start({ preTriggerFrames: 1 });
  cpSync(work.stateDir, join(work.dir, 'state-then'), { recursive: true });
  const first = readFileSync(join(folder, 'session.json'));
  await engine.stop(session);
  rmSync(folder, { recursive: true });
  mkdirSync(folder);
  for (const name of kept) writeFileSync(join(folder, name), first);
  expect((await recover(work, '--state-dir', 'state-then', ...(isNamed ? [folder] : []))).status).toBe(0);
  expect([readdirSync(work.output), readdirSync(join(work.dir, 'state-then/sessions'))]).toEqual([[], []]);
});

test('a group that died after making group.json leaves the name free', async () => {
  const engine = await startEngine({ processors: 0, channels: [{ name: 'c0' }] });
  const { work } = engine;
  const folder = work.session('rig');
  const group = await engine.startGroup({ preTriggerFrames: 1 });
  cpSync(join(work.stateDir, 'groups'), join(work.dir, 'state-then/groups'), { recursive: true });
  const first = readFileSync(join(folder, 'group.json'));
  await engine.stop(group);
  rmSync(folder, { recursive: true });
  mkdirSync(folder);
  writeFileSync(join(folder, 'group.json'), first);
  expect((await recover(work, '--state-dir', 'state-then')).stdout).toContain('recorded nothing');
  expect(readdirSync(work.output)).toEqual([]);
});

test('a ring that a killed tree of processes left is removed, and one in use is not', async () => {
  const engine = await startEngine({ transport: 'shm' });
  const rings = () =>
    readdirSync(process.env.FRAMEWELL_SHM_DIR).filter((name) => /^framewell-[\da-f]{16}$/.test(name));
  await engine.start();
  const inUse = rings();
  writeFileSync(join(process.env.FRAMEWELL_SHM_DIR, 'framewell-0123456789abcdef'), 'left');
  await engine.work.run(['recover']);
  expect([rings(), inUse.length]).toEqual([inUse, 1]);
});

test("a file browser's litter is no problem for verify", async () => {
  const engine = await startEngine({ channels: [{ name: 'c0' }] });
  const folder = engine.work.session('rig');
  await engine.recordGroup({ frames: 2 });
  for (const path of ['.DS_Store', 'c0/frames/._000000000.png', 'c0/frames/Thumbs.db', 'c0/desktop.ini'])
    writeFileSync(join(folder, path), '');
  expect((await engine.work.run(['verify', folder])).status).toBe(0);
});
