import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { simulatedPayload } from '#driver';
import { Recording, verify } from '#recording';
import { readWithPython } from '../../libs/imaging/test/container-support.js';
import { ROOT } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { readLedger } from '../support/sessions.js';

let engine;
const hooks = [];
beforeAll(async () => {
  const config = { fps: 200, format: 'hdf5', channels: [{ name: 'left' }, { name: 'right' }] };
  const stepModules = [join(ROOT, 'test/values/uneven-step.js')];
  engine = await startEngine({ ...config, stepModules }, { http: true, atEnd: (hook) => hooks.push(hook) });
});
afterAll(async () => {
  for (const hook of hooks.reverse()) await hook();
});

const STATS = { type: 'stats' };
const valuesOf = async (id, query = '', status = 200) =>
  (await engine.http.get(`/v1/sessions/${id}/values?${query}`).expect(status)).body;
const sumsOf = ({ location, frame }) =>
  readLedger(location).map(({ deviceFrameId }) =>
    simulatedPayload(frame, BigInt(deviceFrameId)).reduce((sum, sample) => sum + sample, 0),
  );

test('a client follows a session to its end, and gets what the pixels, the plot and the files have', async () => {
  const session = await engine.start({ name: 'followed', steps: [STATS] });
  const { id } = session.record;
  const followed = [];
  for (let page = { next: 0 }; !page.ended || page.next < page.total;) {
    page = await valuesOf(id, `names=stats.sum&from=${page.next}&wait=3600`);
    expect(page.ended || page.index.length > 0).toBe(true);
    if (followed.push(...page.values['stats.sum']) >= 40) await session.stop();
  }
  const { record } = await engine.outcome(session);
  const sums = sumsOf(record);
  expect(followed).toEqual(sums);

  const plot = await valuesOf(id, 'points=5&from=3&limit=30');
  const stretches = [3, 8, 16, 24, 32].map((first, at, all) => sums.slice(first, all[at + 1] ?? 33));
  expect(plot).toMatchObject({ index: [3, 8, 16, 24, 32], stretch: 8, next: 33, total: sums.length });
  expect(plot.min['stats.sum']).toEqual(stretches.map((part) => Math.min(...part)));
  expect(plot.max['stats.sum']).toEqual(stretches.map((part) => Math.max(...part)));
  expect(Object.keys(plot.max)).toEqual(plot.names.map(({ name }) => name));

  const [{ values }] = readWithPython('hdf5_values', [join(record.location, 'frames.h5')]);
  expect(values['stats.sum'].cells.map(Number)).toEqual(sums);
  expect((await verify(await Recording.open(record.location))).problems).toEqual([]);
});

test('lists, late names, what is no number and what is lacking each have their form', async () => {
  const { record } = await engine.record({
    name: 'uneven',
    frames: 4,
    steps: [{ type: 'custom', name: 'uneven' }],
  });
  expect(await valuesOf(record.id)).toEqual({
    names: [{ name: 'uneven.n' }, { name: 'uneven.list', length: 4000 }],
    total: 4,
    ended: true,
    next: 4,
    index: [0, 1, 2, 3],
    values: {
      'uneven.n': ['NaN', null, '-Infinity', 3],
      'uneven.list': [null, null, [1, 'NaN'], Array(4000).fill(0.1)],
    },
    lacking: [{ index: 1, reason: expect.stringContaining('no luck') }],
  });
  expect(await valuesOf(record.id, 'points=2&names=uneven.n,constructor&names=uneven.list')).toMatchObject({
    min: { 'uneven.n': [null, '-Infinity'], 'uneven.list': [null, 0.1], constructor: [null, null] },
    max: { 'uneven.n': [null, 3], 'uneven.list': [null, 1] },
  });
  expect(await valuesOf(record.id, 'limit=0')).toMatchObject({ total: 4, next: 0, index: [] });
  expect(await valuesOf(record.id, 'from=9&wait=3600')).toMatchObject({ ended: true, next: 9, index: [] });

  renameSync(record.location, `${record.location}-moved`);
  expect((await valuesOf(record.id, '', 404)).detail).toMatch(/moved or deleted/);
});

test('a wait ends with its seconds, and a bad question is refused with the reason', async () => {
  const session = await engine.start({ name: 'waited', steps: [STATS] });
  const { id } = session.record;
  await countPasses(session, 'saved');
  expect(await valuesOf(id, 'from=1000000000&wait=0.05')).toMatchObject({ ended: false, index: [] });
  await engine.stop(session);
  const names = Array.from({ length: 21 }, (_, at) => `n${at}`);
  for (const [query, reason] of [
    ['limit=10001', /limit: may be at most 10000 without points/],
    ['points=0', /points/],
    ['from=-1', /from/],
    ['names=a/b', /names.0: must be up to/],
    [`points=10000&names=${names}`, /Choose some with names/],
  ])
    expect((await valuesOf(id, query, 400)).detail).toMatch(reason);
  await valuesOf('nobody', '', 404);
});

test("a group answers for each of its sessions, and its table has each one's values", async () => {
  const { record } = await engine.recordGroup({ frames: 3, steps: [STATS] });
  const { body } = await engine.http.get(`/v1/groups/${record.id}/values?names=stats.sum`).expect(200);
  expect(body.sessions).toMatchObject(
    record.sessions.map((session) => ({
      id: session.id,
      name: session.name,
      values: { 'stats.sum': sumsOf(session) },
    })),
  );

  const file = join(engine.work.output, 'rig.csv');
  execFileSync(process.execPath, [join(ROOT, 'bin/framewell.cjs'), 'export', record.location, file], {
    stdio: 'pipe',
  });
  const [head, ...rows] = readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((row) => row.split(','));
  expect(rows.map((row) => Number(row[head.indexOf('stats.sum')]))).toEqual(record.sessions.flatMap(sumsOf));
});
