import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { containerOf } from '#imaging';
import { readValues, Recording, verify } from '#recording';
import { exportRecording } from '../../apps/cli/src/export/export-recording.js';
import { writeValuesCsv } from '../../apps/cli/src/export/values-csv.js';
import { readWithPython, SESSION } from '../../libs/imaging/test/container-support.js';
import { assemble } from '../../libs/recording/test/assemble.js';
import { scratch } from '../support/scratch.js';

const BIG = '9007199254740993';
/** Names that come late, lists that change their length, and everything that JSON cannot hold. */
const FRAMES = [
  { values: { 'a.n': 1.5, 'a.list': [1], 'a.none': [] }, extras: { gain: -2, mode: 'fast', on: true } },
  { reason: 'incomplete' },
  { values: { 'a.n': 'NaN', 'a.list': [2, '-Infinity', 4], 'a.mixed': 5 } },
  { analysisError: '=a: it threw\nline 2' },
  { values: { 'a.n': 'Infinity', 'a.mixed': [6, 7], time: BIG, constructor: 8 }, extras: { gain: 3 } },
];

const hdf5 = (frames, more) => assemble({ format: 'hdf5', formatVersion: 3, frames, ...more });
const tablesOf = (folder, names = ['frames.h5']) =>
  readWithPython(
    'hdf5_values',
    names.map((name) => join(folder, name)),
  );
const table = (shape, cells) => ({ shape, cells: cells.split(' ') });
const problemsOf = async (folder) => (await verify(await Recording.open(folder))).problems;
const manyValues = (prefix, count, value) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`${prefix}${at}`, value]));

describe('HDF5', () => {
  test('has a row for each frame, with NaN where there is no number', async () => {
    const { folder } = await hdf5(FRAMES);
    expect(tablesOf(folder)).toEqual([
      {
        values: {
          'a.n': table([5], '1.5 nan nan nan inf'),
          'a.list': table([5, 3], '1.0 nan nan nan nan nan 2.0 -inf 4.0 nan nan nan nan nan nan'),
          'a.none': { shape: [5, 0], cells: [] },
          'a.mixed': table([5, 2], 'nan nan nan nan 5.0 nan nan nan 6.0 7.0'),
          time: table([5], 'nan nan nan nan 9007199254740992.0'),
          constructor: table([5], 'nan nan nan nan 8.0'),
        },
        extras: { gain: table([5], '-2.0 nan nan nan 3.0') },
        notes: [],
      },
    ]);
    const dump = String(execFileSync('h5dump', ['-g', '/entry/values', join(folder, 'frames.h5')]));
    expect(dump).toContain('(2,0): 2, -inf, 4,');
    expect(await problemsOf(folder)).toEqual([]);
  });

  test("keeps a device's odd names apart", async () => {
    const names = { 'a/b': 'a%2Fb', 'a%2Fb': 'a%252Fb', '.': '%2E', '..': '..', '50%': '50%', 'x\0': 'x%00' };
    Object.assign(names, {
      'µs 😀': 'µs 😀',
      ['€/'.repeat(32)]: '€%2F'.repeat(32),
      ['\u0085'.repeat(64)]: '%C2%85'.repeat(64),
    });
    const extras = Object.fromEntries(Object.keys(names).map((name, at) => [name, at]));
    const [found] = tablesOf((await hdf5([{ extras }])).folder);
    expect(found.extras).toEqual(
      Object.fromEntries(Object.values(names).map((name, at) => [name, table([1], `${at}.0`)])),
    );
  });

  test('gives each of several files the names of its own frames', async () => {
    const { folder } = await hdf5(FRAMES, { framesPerFile: 2 });
    const found = tablesOf(
      folder,
      readdirSync(folder).filter((name) => name.endsWith('.h5')),
    );
    expect(found.map(({ values }) => values['a.n'].cells)).toEqual([['1.5', 'nan'], ['nan', 'nan'], ['inf']]);
    expect(found.map(({ extras }) => extras?.gain.cells)).toEqual([['-2.0', 'nan'], undefined, ['3.0']]);
    expect(await problemsOf(folder)).toEqual([]);
  });

  test('says so where the frames have more names than it takes', async () => {
    const { folder } = await hdf5(
      ['a', 'b'].map((name) => ({ values: { [name]: Array(4096).fill(1) } })).concat({ values: { c: 1 } }),
    );
    const [{ values, notes }] = tablesOf(folder);
    expect(Object.keys(values)).toEqual(['a', 'b']);
    expect(notes).toEqual([expect.stringContaining('frames.jsonl has them all')]);
  });

  test('is written piece by piece, and takes no room for the stretches that lack a name', () => {
    const count = 300_000;
    const list = [{ name: 'n' }, { name: 'late', length: 2 }, { name: 'once', length: 200 }];
    const columns = { values: { list }, extras: { list: [] } };
    const image = { width: 1, height: 1, channels: 1, bits: 8 };
    const description = { image, firstIndex: 0, framesPerFile: Infinity, session: SESSION, columns };
    const writer = containerOf('hdf5').planIndex(description, count, 8192);
    const pieces = [];
    for (let n = 0; n < count; n++) {
      const values = { n, ...(n === 5 && { once: [1] }), ...(n >= 290_000 && { late: [n, -n] }) };
      pieces.push(...writer.add([{ time: 0, deviceTimestamp: 0n, deviceFrameId: 0n, values }]));
    }
    const { header, length, pieces: last } = writer.finish();
    expect(last.reduce((sum, { bytes }) => sum + bytes.length, 0)).toBeLessThan(6 * 2 ** 20);
    expect(length).toBeLessThan(count * 200 * 8 * 0.1);

    const bytes = Buffer.alloc(length);
    for (const piece of [...pieces, ...last, { offset: 0, bytes: header }])
      bytes.set(piece.bytes, piece.offset);
    const path = join(scratch(), 'long.h5');
    writeFileSync(path, bytes);
    const check = `
import h5py, numpy as np, sys
values, n = h5py.File(sys.argv[1])["entry/values"], np.arange(${count})
late = np.where(n[:, None] < 290000, np.nan, np.stack([n, -n], 1))
print(np.array_equal(values["n"], n), np.array_equal(values["late"], late, equal_nan=True), values["once"][5, 0])`;
    const python = process.env.TEST_PYTHON ?? '/usr/bin/python3';
    expect(String(execFileSync(python, ['-c', check, path])).trim()).toBe('True True 1.0');
  });

  test("fails verify once a value differs from the ledger's", async () => {
    const { folder } = await hdf5(FRAMES);
    const path = join(folder, 'frames.jsonl');
    writeFileSync(path, readFileSync(path, 'utf8').replace('"a.n":1.5', '"a.n":2.5'));
    expect(await problemsOf(folder)).toMatchObject([{ kind: 'changed', file: 'frames.h5' }]);
  });

  test('of version 2 has no extras, and verifies without them', async () => {
    const { folder } = await hdf5([{ extras: { gain: 1 } }], { formatVersion: 2 });
    expect(tablesOf(folder)).toEqual([{ notes: [] }]);
    expect(await problemsOf(folder)).toEqual([]);
  });
});

describe('CSV', () => {
  const READ = 'import csv, json, sys; print(json.dumps(list(csv.reader(open(sys.argv[1], newline="")))))';
  const rowsOf = (path) => JSON.parse(execFileSync('python3', ['-c', READ, path]));
  const exported = async (frames) => {
    const { recording } = await assemble({ formatVersion: 3, frames });
    const options = { signal: new AbortController().signal, onProgress: () => undefined };
    return exportRecording(recording, join(scratch(), 'a.csv'), options);
  };
  const MEASURED = [
    'analysis_error|analysis_skipped|a.n|a.list[0]|a.list[1]|a.list[2]|a.mixed[0]|a.mixed[1]|value_time|constructor',
    '||1.5|1||||||',
    '|||||||||',
    '||NaN|2|-Infinity|4|5|||',
    "'=a: it threw\nline 2|||||||||",
    `||Infinity||||6|7|${BIG}|8`,
  ];

  test('of export has a column for each number, after the others', async () => {
    const rows = rowsOf((await exported(FRAMES)).file);
    expect(rows.map((row) => row.slice(-10).join('|'))).toEqual(MEASURED);
    expect(rows[0].slice(-14, -10)).toEqual(['source_file', 'gain', 'mode', 'on']);
    expect(rowsOf((await exported([{}])).file)[0].at(-1)).toBe('source_file');
  });

  test('of export says where it has too many names', async () => {
    const frames = ['a', 'b', 'c'].map((prefix) => ({ values: manyValues(prefix, 3000, 1) }));
    expect((await exported(frames)).notes).toEqual([expect.stringMatching(/Only the first 8,192 numbers/)]);
  });

  test('of a stream has the same columns, and leaves nothing else behind', async () => {
    const folder = scratch();
    const lines = FRAMES.map((frame, index) => ({ ...frame, index, time: index === 1 ? NaN : index / 2 }));
    await writeValuesCsv([{ channel: 'left', lines }], join(folder, 'a.csv'));
    const rows = rowsOf(join(folder, 'a.csv'));
    expect(rows.map((row) => row.slice(4).join('|'))).toEqual(MEASURED);
    expect(rows.slice(0, 4).map((row) => row.slice(0, 4).join())).toEqual([
      'channel,index,status,time',
      'left,0,,0',
      'left,1,,',
      'left,2,,1',
    ]);
    expect(readdirSync(folder)).toEqual(['a.csv']);
  });
});

test('a program gets the values as numbers, and the reason where they lack', async () => {
  const found = [];
  for await (const frame of readValues((await assemble({ formatVersion: 3, frames: FRAMES })).recording))
    found.push(frame);
  expect(found).toMatchObject([
    { index: 0, time: 0, values: { 'a.n': 1.5 } },
    { index: 1, time: NaN, lacking: 'The frame was dropped (incomplete).' },
    { values: { 'a.n': NaN, 'a.list': [2, -Infinity, 4] } },
    { lacking: FRAMES[3].analysisError },
    { time: 0.16, values: { 'a.n': Infinity, time: BigInt(BIG) } },
  ]);
});
