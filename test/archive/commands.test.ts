import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { AWS_ENV, startS3 } from '../fleet/support/s3.js';
import { SMALL_SIM, workspace } from '../support/cli.js';
import { readLedger } from '../support/sessions.js';

const RECORD = ['record', ...SMALL_SIM, '--processors', 1, '--name', 'a', '--fps', 20, '--keep', 0];
const SPLIT = ['--format', 'hdf5', '--frames-per-file', 10];
const notes = (work) => readFileSync(work.session('a/files.jsonl'), 'utf8');

test.for([['--format', 'png'], SPLIT])(
  'after a crash, recover completes the archive (%s %s)',
  async (format) => {
    const work = workspace();
    const archive = join(work.dir, 'nas');
    const recorder = work.start([...RECORD, ...format, '--archive', archive]);
    await recorder.says(/^Recording /m);
    await expect.poll(() => notes(work)).toContain('"freed"');
    recorder.kill();
    await recorder.exited;

    const { json } = await work.run(['recover', '--processors', 1, '--json']);
    expect(json).toMatchObject({ sessions: [{ state: 'completed' }], failures: [] });
    expect(readLedger(work.session('a'))[0].status).toBe('saved');
    const verdict = await work.run(['verify', '--pixels', archive, '--json']);
    expect(verdict.json).toMatchObject({ ok: true, counts: { saved: json.sessions[0].counts.saved } });
  },
);

test('record says what a bucket lacks, recover sends it, and the bucket is a source', async () => {
  const s3 = await startS3();
  const work = workspace(AWS_ENV);
  const endpoint = ['--s3-endpoint', s3.endpoint];
  const recorder = work.start([...RECORD, ...SPLIT, '--archive', 's3://lab/runs', ...endpoint]);
  await recorder.says(/^Recording /m);
  await expect.poll(() => notes(work)).toContain('"freed"');
  await s3.stop();
  await recorder.says(/cannot be archived/);
  recorder.kill('SIGINT');
  await recorder.says(/^Archiving: /m);
  recorder.kill('SIGINT');
  const { status, stdout } = await recorder.exited;
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/it lacks \d+ finished file.*framewell recover/s),
  ]);

  await s3.start();
  expect(await work.run(['recover'])).toMatchObject({ status: 0 });
  expect(readdirSync(work.session('a'))).not.toContain('frames-000000000.h5');
  for (const args of [[work.session('a')], ['s3://lab/runs', ...endpoint]])
    expect(await work.run(['verify', '--pixels', ...args])).toMatchObject({ status: 0 });

  const replay = ['record', '--source', 's3://lab/runs/a', ...endpoint, '--name', 'b', '--processors', 1];
  expect(await work.run(replay)).toMatchObject({ status: 0 });
  const pixelsOf = (name) => readLedger(work.session(name)).map(({ pixelChecksum }) => pixelChecksum);
  expect(pixelsOf('b')).toEqual(pixelsOf('a'));
});
