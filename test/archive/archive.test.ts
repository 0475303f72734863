import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isIncidental, Recording, verifyAt } from '#recording';
import { tryLock } from '#system';
import { awaitArchive } from '../../apps/cli/src/archive/await-archive.js';
import { workspace } from '../support/cli.js';
import { expectRefused, startEngine } from '../support/engine.js';
import { readLedger } from '../support/sessions.js';

const SPLIT = { format: 'hdf5', framesPerFile: 10 };

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !isIncidental(entry.name))
    .map(({ parentPath, name }) => join(parentPath, name).slice(folder.length + 1))
    .sort();
const framesIn = (folder) => filesIn(folder).filter((path) => /\d{9}|\/c[./]/.test(path));
const statesIn = (folder) =>
  readFileSync(join(folder, 'files.jsonl'), 'utf8')
    .split('\n')
    .slice(1, -1)
    .map((line) => JSON.parse(line).state);
const verified = (location) => verifyAt(location, { pixels: true });

function rig() {
  const work = workspace();
  const archive = join(work.dir, 'nas');
  mkdirSync(archive);
  return {
    work,
    archive,
    async start(config, options) {
      const engine = await startEngine({ fps: 20, archive, ...config }, { work, ...options });
      const settle = () => engine.acquirer.archiver.finish(() => true);
      const recordAll = async (request) => [(await engine.record(request)).status, ...(await settle())];
      return Object.assign(engine, { settle, recordAll });
    },
  };
}

test.for([{ format: 'zarr' }, SPLIT, { format: 'ome-zarr', framesPerFile: 10 }])(
  '$format is archived and freed while it is recorded, and readers follow it',
  async (recipe) => {
    const { work, archive, start } = rig();
    const engine = await start({ ...recipe, keep: '0' });
    const session = await engine.start();
    const folder = work.session('a');
    writeFileSync(join(folder, '.DS_Store'), '');
    await expect.poll(() => statesIn(folder)).toContain('freed');
    const { record, status } = await engine.stop(session);
    expect([status, await engine.settle(), framesIn(folder)]).toEqual([0, [], []]);

    const whole = { ok: true, pixels: { checked: record.counts.offered } };
    expect(await verified(folder)).toMatchObject(whole);
    const moved = join(work.dir, 'moved');
    renameSync(archive, moved);
    expect(await verified(join(moved, 'a'))).toMatchObject(whole);
    const { problems } = await verified(folder);
    expect([...new Set(problems.map(({ kind }) => kind))]).toEqual(['unreadable']);
    expect(problems[0].detail).toMatch(/its archive .* cannot be reached/);
  },
);

test('mp4 is followed into the archive, and its expired files are no problem', async () => {
  const { work, start } = rig();
  const video = { format: 'mp4', framesPerFile: 10, keyframeEvery: 5, fps: 'max', keep: '0' };
  const loop = { archive: undefined, keepWithoutArchive: true };
  for (const [name, config, expired] of [
    ['a', {}, 0],
    ['b', loop, 20],
  ]) {
    const engine = await start({ ...video, ...config });
    expect(await engine.recordAll({ name, frames: 25 })).toEqual([0]);
    await engine.close();
    const verdict = await verified(work.session(name));
    expect([verdict.problems, verdict.expired ?? 0]).toEqual([[], expired]);
    expect(framesIn(work.session(name))).toHaveLength(expired ? 1 : 0);
  }
});

test('a group is archived, and DELETE removes only its own local files', async () => {
  const { work, archive, start } = rig();
  const config = { ...SPLIT, channels: [{ name: 'left' }, { name: 'right' }], allowDelete: true };
  const engine = await start(config, { http: true });
  const group = await engine.startGroup();
  const route = `/v1/groups/${group.record.id}`;
  await engine.http.delete(route).expect(409);
  await expect.poll(() => statesIn(work.session('rig/left'))).toContain('archived');
  // As if another process were at work on one session.
  let unlock;
  await expect.poll(() => (unlock = tryLock(work.session('rig/right/.files-lock')))).toBeDefined();
  const { record } = await engine.stop(group);
  const endsWithLeft = (folder) => folder.endsWith('left');
  expect(await engine.acquirer.archiver.finish(endsWithLeft)).toHaveLength(1);
  expect(filesIn(join(archive, 'rig'))).not.toContain('sync.csv');
  unlock();
  const member = `/v1/sessions/${record.sessions[0].id}`;
  await engine.http.delete(member).expect(409);
  await engine.settle();
  expect(filesIn(join(archive, 'rig'))).toEqual(filesIn(work.session('rig')));

  rmSync(work.session('rig/left/frames-000000000.h5'));
  await engine.http.get(`${member}/frames/0`).expect(200);
  writeFileSync(work.session('rig/left/mine.txt'), 'mine');
  await engine.http.delete(route).expect(204);
  expect(readdirSync(work.session('rig'), { recursive: true })).toEqual(['left', join('left', 'mine.txt')]);
  for (const gone of [route, member]) await engine.http.get(gone).expect(404);
  expect(await verified(archive)).toMatchObject({ ok: true, recordings: [{ sessions: [{}, {}] }] });
});

test('DELETE needs --allow-delete, frees the name, and spares a folder that is another session now', async () => {
  const { work, start } = rig();
  const strict = await start({ archive: undefined }, { http: true });
  const [a, b] = [await strict.record({ frames: 3 }), await strict.record({ name: 'b', frames: 3 })];
  await strict.http.delete(`/v1/sessions/${a.record.id}`).expect(403);
  await strict.close();

  const engine = await start({ archive: undefined, allowDelete: true }, { http: true });
  rmSync(work.session('a'), { recursive: true });
  renameSync(work.session('b'), work.session('a'));
  await engine.http.delete(`/v1/sessions/${a.record.id}`).expect(204);
  renameSync(work.session('a'), work.session('b'));
  expect(await verified(work.session('b'))).toMatchObject({ ok: true });
  await engine.http.delete(`/v1/sessions/${b.record.id}`).expect(204);
  expect([readdirSync(work.output), readdirSync(join(work.stateDir, 'history'))]).toEqual([[], []]);
});

test('DELETE looks in the archive before it removes what may be the last copy', async () => {
  const { work, archive, start } = rig();
  const engine = await start({ ...SPLIT, allowDelete: true }, { http: true });
  const route = `/v1/sessions/${(await engine.record({ frames: 3 })).record.id}`;
  await engine.settle();
  for (const path of ['a/frames-000000000.h5', 'a/frames.jsonl', 'a']) {
    renameSync(join(archive, path), join(work.dir, 'aside'));
    expect((await engine.http.delete(route).expect(409)).text).toMatch(/may be the last copy/);
    renameSync(join(work.dir, 'aside'), join(archive, path));
  }
  await engine.http.delete(route).expect(204);
});

test("a user's file that cannot be copied holds up neither the ledger nor --keep", async () => {
  const { work, archive, start } = rig();
  const engine = await start({ ...SPLIT, keep: '0' });
  const session = await engine.start();
  await expect.poll(() => statesIn(work.session('a'))).toContain('archived');
  writeFileSync(work.session('a/notes.txt'), 'mine');
  writeFileSync(join(archive, 'a/notes.txt'), 'other');
  await engine.stop(session);
  await expect.poll(() => filesIn(join(archive, 'a'))).toContain('frames.jsonl');
  expect(await engine.settle()).toEqual([expect.stringMatching(/notes.txt differs/)]);
  expect(framesIn(work.session('a'))).toEqual([]);
});

test('record does not call a copy whole when files expired during an outage', async () => {
  const { work, archive, start } = rig();
  const engine = await start({ ...SPLIT, fps: 'max', keep: '0', keepWithoutArchive: true });
  renameSync(archive, `${archive}-away`);
  const { record } = await engine.record({ frames: 25 });
  await expect.poll(() => statesIn(work.session('a'))).toContain('expired');
  renameSync(`${archive}-away`, archive);
  const screen = { progress() {}, endProgress() {} };
  const never = { count: 0, first: new Promise(() => {}) };
  const { words } = await awaitArchive(engine.acquirer.archiver, record, { archive }, screen, never);
  expect(words.join()).toMatch(/expired/);
});

test('an empty mount point is never filled, also after a restart, and nothing is freed meanwhile', async () => {
  const { work, archive, start } = rig();
  await (await start({})).close();
  renameSync(archive, `${archive}-away`);
  mkdirSync(archive);
  const engine = await start({ ...SPLIT, keep: '0' }, { http: true });
  const causes = async () => (await engine.http.get('/v1/status')).body.alerts.map(({ cause }) => cause);
  expect(await engine.record({ frames: 25 })).toMatchObject({ status: 0 });
  await expect.poll(causes).toEqual(expect.arrayContaining(['archive', 'keep']));
  await expect
    .poll(() => engine.acquirer.archiver.finish(() => true, AbortSignal.timeout(300)))
    .toEqual([expect.stringMatching(/lacks 3 finished files .* is away/)]);
  expect([readdirSync(archive), framesIn(work.session('a')).length]).toEqual([[], 3]);

  renameSync(`${archive}-away`, archive);
  expect([await engine.settle(), framesIn(work.session('a'))]).toEqual([[], []]);
  await expect.poll(causes).not.toContain('archive');
  expect(await verified(archive)).toMatchObject({ ok: true, counts: { saved: 25 } });
});

test('--keep works across sessions, checks each copy again, and touches nothing else', async () => {
  const { work, archive, start } = rig();
  const plain = await start({ ...SPLIT, archive: undefined });
  await plain.record({ name: 'plain', frames: 10 });
  await plain.close();
  const first = await start(SPLIT);
  expect(await first.recordAll({ frames: 30 })).toEqual([0]);
  await first.close();
  const [lost, changed] = framesIn(work.session('a'));
  rmSync(join(archive, 'a', lost));
  writeFileSync(join(archive, 'a', changed), 'other');
  cpSync(work.session('a'), work.session('backup'), { recursive: true });
  writeFileSync(work.session('a/frames-000000030.h5'), 'mine');
  appendFileSync(work.session('a/files.jsonl'), '{"state":"fre');

  const second = await start({ ...SPLIT, keep: '0' });
  await expectRefused(second.start({ frames: 1 }), /nas.a exists already/);
  expect(await second.recordAll({ name: 'b', frames: 10 })).toEqual([0, expect.stringMatching(/differs/)]);
  expect(framesIn(work.session('a'))).toEqual([changed, 'frames-000000030.h5']);
  expect(['plain', 'backup', 'b'].map((name) => framesIn(work.session(name)).length)).toEqual([1, 3, 0]);
  expect(readFileSync(join(archive, 'a', changed), 'utf8')).toBe('other');
  expect((await verified(work.session('a'))).problems).toMatchObject([{ kind: 'stray' }]);
});

test('a link back to the output does not pass for a copy', async () => {
  const { work, archive, start } = rig();
  const first = await start({});
  for (const name of ['a', 'b']) await first.recordAll({ name, frames: 3 });
  await first.close();
  for (const path of ['a', 'b/frames']) {
    rmSync(join(archive, path), { recursive: true });
    symlinkSync(work.session(path), join(archive, path));
  }
  const engine = await start({ keep: '0' });
  await engine.says(/not this recording's copy/);
  expect((await engine.acquirer.archiver.finish((folder) => folder.endsWith('b'))).join()).toMatch(/a link/);
  expect(['a', 'b'].map((name) => framesIn(work.session(name)).length)).toEqual([3, 3]);
});

test.for([{ format: 'png' }, SPLIT])(
  'a loop recorder in $format tells expired from missing',
  async (recipe) => {
    const { work, start } = rig();
    const config = { ...recipe, archive: undefined, keep: '40kB', keepWithoutArchive: true };
    const engine = await start(config, { http: true });
    const folder = work.session('a');
    // Without --keep, this would not fit on any disk.
    const session = await engine.acquirer.sessions.start({ name: 'a', frames: 1e13 });
    await expect.poll(() => statesIn(folder)).toContain('expired');
    const { record, status } = await engine.stop(session);
    await engine.settle();
    const { ok, expired, pixels } = await verified(folder);
    expect([status, ok, expired + pixels.checked]).toEqual([0, true, record.counts.saved]);
    expect(Math.min(expired, pixels.checked)).toBeGreaterThan(0);
    await engine.http.get(`/v1/sessions/${record.id}/frames/0`).expect(410);
    const recording = await Recording.open(folder);
    await expect(recording.readImage(readLedger(folder)[0])).rejects.toThrow(/has expired/);

    const newest = framesIn(folder).at(-1);
    rmSync(join(folder, newest));
    expect((await verified(folder)).problems).toMatchObject([{ kind: 'missing', file: newest }]);
  },
);

test('settings that would lose files, or fill a mount point, are refused', async () => {
  const { work, archive, start } = rig();
  for (const [config, cause] of [
    [{ archive: undefined, keep: '1GB' }, /--keep-without-archive/],
    [{ keep: '500M' }, /not a size/],
    [{ keep: '6m' }, /not a size/],
    [{ keep: 200 }, /not a size/],
    [{ archive: work.output }, /is the output/],
    [{ archive: join(archive, 'lab') }, /not mounted/],
  ])
    await expectRefused(start({ ...config, processors: 0 }), cause);
  expect(existsSync(join(archive, 'lab'))).toBe(false);
});
