import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GroupRecording } from '#recording';
import { exportGroup, exportRecording } from '../../dist/apps/cli/src/export/export-recording.js';
import { startEngine } from '../support/engine.js';
import { keyFramesOf, numbered, numbersIn, probe, range } from './support.js';

const QUIET = { signal: new AbortController().signal, onProgress: () => undefined };

test('aligned videos have row n at position n, and the settings of a recorded video', async () => {
  const channels = [
    { name: 'left', driverOptions: { count: 30, lose: '4,5' } },
    { name: 'right', driverOptions: { count: 22, lose: '9', width: 32, pixelFormat: 'RGB8' } },
  ];
  const engine = await startEngine({ ...numbered({ rate: 100 }), channels });
  const { record } = await engine.recordGroup({ sync: 'trigger' });
  const [group, folder] = [await GroupRecording.open(record.location), join(engine.work.dir, 'videos')];
  const rows = [];
  for await (const { indexes } of group.rows()) rows.push(indexes);
  expect(rows.flat().filter((index) => index !== null)).toHaveLength(49);

  const flags = ['--aligned', '--keyframe-every', 7, '--crf', 15];
  expect(await engine.work.run(['export', record.location, folder, ...flags])).toMatchObject({ status: 0 });
  expect(readdirSync(folder)).toEqual(['left.mp4', 'right.mp4']);
  const rates = new Set();
  for (const [column, { name, image }] of record.sessions.entries()) {
    const file = join(folder, `${name}.mp4`);
    expect(await numbersIn(file, image)).toEqual(rows.map((indexes) => indexes[column] ?? 'black'));
    expect(keyFramesOf(file)).toEqual(range(rows.length).filter((row) => row % 7 === 0));
    const [stream] = probe(file, 'stream').streams;
    expect(stream).toMatchObject({ has_b_frames: 0, color_range: image.channels === 1 ? 'pc' : 'tv' });
    rates.add(stream.r_frame_rate);
  }
  expect(rates.size).toBe(1);

  const [aligned, other] = [{ ...QUIET, aligned: true }, join(engine.work.dir, 'other')];
  const stop = new AbortController();
  const interrupted = {
    ...aligned,
    signal: stop.signal,
    onProgress: (done) => done > 35 && stop.abort(new Error('stopped')),
  };
  await expect(exportGroup(group, other, interrupted)).rejects.toThrow('stopped');
  expect(existsSync(other)).toBe(false);
  writeFileSync(join(engine.work.dir, 'right.mp4'), 'theirs');
  await expect(exportGroup(group, engine.work.dir, aligned)).rejects.toThrow(/never overwritten/);
  expect(existsSync(join(engine.work.dir, 'left.mp4'))).toBe(false);
  await expect(exportGroup(group, `${other}.mp4`, aligned)).rejects.toThrow(/makes a folder/);
  await expect(exportRecording(group.recordings[0], other, aligned)).rejects.toThrow(/is for a group/);
});
