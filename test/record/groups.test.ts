import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, start, workspace } from '../support/cli.js';
import { FAKE_CAMERA, fakeCameraPixels } from '../support/fake-camera.js';
import { expectAlignedGroup, recordGroupArgs, RIG } from '../support/groups.js';
import { ledgerLength, ledgerPasses } from '../support/on-disk.js';
import { expectExactSession, filesIn } from '../support/sessions.js';

test('a camera that fails leaves the others going, and the group says so', async () => {
  const space = workspace();
  const channels = [{ name: 'left' }, { name: 'unused' }, { driverOptions: { failAfter: 5 } }];
  const recorder = space.start([...recordGroupArgs(space, 'rig', { ...RIG, channels }), '--channel', '0,2']);
  await recorder.says(/Channel "2" failed, and the others go on/);
  const left = join(space.session('rig'), 'left');
  await ledgerPasses(left, ledgerLength(left) + 40);
  recorder.kill('SIGINT');
  const { status, json, stderr } = await recorder.exited;

  const { group, frames } = expectAlignedGroup(space.session('rig'));
  expect(json).toEqual(group);
  expect(stderr).toMatch(/\d+ of \d+ rows complete/);
  expect(frames.filter(([, failed]) => failed)).toHaveLength(5);
  // The cameras run freely, so the first of the five may come over half a period before the other's first.
  expect(group.alignment.completeRows).toBeOneOf([4, 5]);
  expect(group).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(/^Channel "2" failed.*failAfter/),
    sessions: [
      { name: 'left', state: 'completed' },
      { name: '2', channel: 2, state: 'failed' },
    ],
  });
  expectExactSession(left);
  expect(status).toBe(1);
});

test.each([
  [[{}, { name: 'b', source: 'missing.raw' }], [], /Channel 1 \(b\) cannot start\. .*missing\.raw/],
  [[{}, {}], ['--channel', '0,5'], /no channel 5\. Choose from 0, 1/],
  [[{}, {}], ['--channel', '1,1'], /a list of different ones/],
])('a group that cannot start leaves nothing: %j %j', async (channels, more, complaint) => {
  const space = workspace();
  const args = recordGroupArgs(space, 'rig', { ...RIG, channels, processors: 0 }, ...more);
  const { status, stderr } = await space.run(args);
  expect(stderr).toMatch(complaint);
  expect(status).toBe(2);
  expect(filesIn(space.dir)).toEqual(['rig.json']);
  expect(existsSync(space.session('rig'))).toBe(false);
});

test('two Aravis cameras are killed, and recover makes their sync.csv, also without the state folder', async () => {
  const space = workspace();
  const config = {
    source: FAKE_CAMERA,
    size: '32x8',
    fps: 25,
    channels: [{ name: 'left' }, { name: 'right' }],
  };
  const recorder = space.start(recordGroupArgs(space, 'rig', config));
  const folder = space.session('rig');
  const ledgerBytes = (name) => readFileSync(join(folder, name, 'frames.jsonl')).length;
  await recorder.says(/Recording/);
  await expect.poll(() => Math.min(ledgerBytes('left'), ledgerBytes('right'))).toBeGreaterThan(5000);
  recorder.kill();
  await recorder.exited;
  const copy = join(space.dir, 'moved');
  cpSync(folder, copy, { recursive: true });
  expect((await space.run(['verify', folder, '--json'])).json.problems).toContainEqual(
    expect.objectContaining({ kind: 'unfinished', file: 'group.json' }),
  );

  for (const [where, args] of [
    [folder, []],
    [copy, [copy, '--state-dir', 'elsewhere']],
  ]) {
    const { json, stderr } = await space.run(['recover', ...args, '--json', '--processors', 1]);
    expect(json?.failures, stderr).toEqual([]);
    const { group } = expectAlignedGroup(where);
    expect(json.groups).toEqual([group]);
    expect(group).toMatchObject({ state: 'completed', recovered: true, location: where });
    expect(group.alignment.completeRows).toBeGreaterThan(5);
    expect(readdirSync(where).sort()).toEqual(['group.json', 'left', 'right', 'sync.csv']);
  }
  for (const name of ['left', 'right'])
    expectExactSession(join(folder, name), (line) => fakeCameraPixels(32, 8, line.deviceFrameId));
  // Without the journal, the copy's last frames have no ids to tell their pixels by.
  expect(await space.run(['verify', copy, '--json'])).toMatchObject({ status: 3, json: { problems: [] } });
  expect(readdirSync(join(space.stateDir, 'groups'))).toEqual([]);
  expect((await space.run(['recover', folder])).stdout).toMatch(/is finished already/);
});

test('a group of containers is verified, exported and mended, and reads in Python as the how-to says', async () => {
  const space = workspace();
  const channels = [
    { name: 'left' },
    { name: 'right', pixelFormat: 'Mono16', driverOptions: { loseEvery: 5 } },
  ];
  await space.run(
    recordGroupArgs(space, 'trial-1', { ...RIG, fps: 10, channels }, '--format', 'hdf5', '--frames', 12),
  );
  const folder = space.session('trial-1');
  const { rows, group } = expectAlignedGroup(folder);
  const verify = async () => (await space.run(['verify', '--pixels', folder, '--json'])).json;
  expect(await verify()).toMatchObject({ ok: true, counts: { offered: 24, saved: 22 }, sessions: [{}, {}] });

  const [, script] = /```python\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/rigs.md'), 'utf8'));
  const printed = execFileSync('/usr/bin/python3', ['-c', script], { cwd: space.dir, encoding: 'utf8' });
  expect(printed.trim().split('\n')).toHaveLength(group.alignment.completeRows);
  expect(printed).toContain("{'left': (24, 32), 'right': (24, 32)}");

  expect((await space.run(['export', folder, 'all.csv'])).status).toBe(0);
  const [heading, ...table] = readFileSync(join(space.dir, 'all.csv'), 'utf8').trim().split('\n');
  expect(heading).toMatch(/^channel,row,row_time,index,status,/);
  expect(table.map((line) => line.split(',').slice(0, 4).join())).toEqual(
    ['left', 'right'].flatMap((name, column) =>
      [...Array(12).keys()].map((index) => {
        const found = rows.find(({ indexes }) => indexes[column] === index);
        return [name, found?.row, found?.time, index].join();
      }),
    ),
  );

  expect((await space.run(['export', folder, 'all.mp4'])).status).toBe(0);
  const decode = ['-v', 'error', '-i', 'all.mp4', '-f', 'rawvideo', '-pix_fmt', 'gray', '-'];
  const video = execFileSync('ffmpeg', decode, { cwd: space.dir });
  expect(video.length).toBe(rows.length * 64 * 24);
  const isLit = (row, column) =>
    video
      .subarray(row * 64 * 24, (row + 1) * 64 * 24)
      .some((grey, at) => (at & 63) >> 5 === column && grey > 64);
  expect(rows.map(({ row }) => [isLit(row, 0), isLit(row, 1)])).toEqual(
    rows.map(({ indexes }) => indexes.map((index) => index !== null)),
  );

  const sync = readFileSync(join(folder, 'sync.csv'), 'utf8');
  writeFileSync(join(folder, 'sync.csv'), sync.replace(',3\n', ',4\n'));
  writeFileSync(join(folder, 'notes.txt'), '');
  rmSync(join(folder, 'left/frames.h5'));
  expect((await verify()).problems).toMatchObject([
    { kind: 'changed', file: 'sync.csv' },
    { kind: 'stray', file: 'notes.txt' },
    { kind: 'missing', file: 'left/frames.h5' },
  ]);
  expect((await space.run(['export', folder, 'again.csv'])).stderr).toMatch(/sync\.csv is changed.*recover/);
  await space.run(['recover', folder]);
  expect(readFileSync(join(folder, 'sync.csv'), 'utf8')).toBe(sync);
});

test('a program arms, triggers, marks and reads a group', async () => {
  const space = workspace();
  const options = {
    ...RIG,
    channels: [{ name: 'a' }, { name: 'b' }],
    name: 'rig',
    stateDir: 'state',
    processors: 1,
  };
  const program = `
    import { GroupRecording, recordGroup, verifyGroup } from ${JSON.stringify(join(ROOT, 'dist/apps/cli/src/api.js'))};
    const running = await recordGroup({ ...${JSON.stringify(options)}, preTriggerFrames: 3 });
    const early = await running.mark('early').catch((error) => error.message);
    await running.trigger();
    while (running.group.sessions.some(({ counts }) => counts.offered < 8)) await new Promise((go) => setTimeout(go, 20));
    const mark = await running.mark('lever');
    const { location } = await running.stop();
    const stored = await GroupRecording.open(location);
    const rows = [];
    for await (const row of stored.rows()) rows.push(row);
    console.log(JSON.stringify({ early, mark, rows, ok: (await verifyGroup(stored)).ok }));`;
  const { json, stderr } = await start(process.execPath, ['--input-type=module', '-e', program], {
    cwd: space.dir,
  }).exited;
  expect(json, stderr).toMatchObject({ early: expect.stringMatching(/is armed/), ok: true });
  const { group, rows } = expectAlignedGroup(space.session('rig'));
  expect(json.rows).toEqual(rows);
  expect(group.marks).toMatchObject([json.mark]);
});
