import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { findFfmpeg } from '#driver';
import { Recording, verify } from '#recording';
import { scratch } from '../support/scratch.js';
import { readLedger, readSession } from '../support/sessions.js';
import { readNumber } from './numbered-driver.js';

export const NUMBERED_SOURCE = `driver:${join(import.meta.dirname, 'numbered-driver.js')}`;
/** The config of an mp4 session whose frames show their own index. */
export const numbered = (driverOptions = {}) => ({ source: NUMBERED_SOURCE, driverOptions, format: 'mp4' });

export const range = (count) => [...Array(count).keys()];
const even = (side) => side + (side % 2);

export function probe(file, entries) {
  const args = ['-v', 'error', '-show_entries', entries, '-of', 'json', file];
  return JSON.parse(execFileSync('ffprobe', args, { maxBuffer: Infinity }));
}

export const keyFramesOf = (file) =>
  probe(file, 'packet=flags').packets.flatMap(({ flags }, at) => (flags.includes('K') ? [at] : []));

/** All frames, as ffmpeg decodes them. It must not even warn. */
export async function decodeAll(file, pixelFormat = 'gray') {
  const { passthrough } = await findFfmpeg('The test');
  const input = ['-v', 'warning', '-err_detect', 'aggressive+explode', '-i', file, ...passthrough];
  const args = [...input, '-pix_fmt', pixelFormat, '-f', 'rawvideo', '-'];
  const { stdout, stderr, status } = spawnSync('ffmpeg', args, { maxBuffer: Infinity });
  // Its scaler says this of every video with the full range.
  const warnings = String(stderr)
    .split('\n')
    .filter((line) => line && !/deprecated pixel format|repeated \d+ times/.test(line));
  expect({ status, warnings }).toEqual({ status: 0, warnings: [] });
  return stdout;
}

/** What each position of a video shows. */
export async function numbersIn(file, image) {
  const [grey, bytes] = [await decodeAll(file), even(image.width) * even(image.height)];
  return range(grey.length / bytes).map((at) =>
    readNumber(grey.subarray(at * bytes, (at + 1) * bytes), image, even(image.width)),
  );
}

/** For a session of the numbered source: position n shows frame n, or is black just where that was dropped. */
export async function expectRightVideo(folder) {
  const [session, ledger] = [readSession(folder), readLedger(folder)];
  const files = readdirSync(folder)
    .filter((name) => name.endsWith('.mp4'))
    .sort()
    .map((name) => join(folder, name));
  const shown = [];
  for (const file of files) shown.push(...(await numbersIn(file, session.image)));
  expect(ledger.map(({ index }) => index)).toEqual(range(session.counts.offered));
  expect(shown).toEqual(ledger.map(({ index, offset }) => (offset === undefined ? 'black' : index)));
  expect(await verify(await Recording.open(folder), { pixels: true })).toMatchObject({ problems: [] });
  return { session, ledger, files, shown };
}

/**
 * An environment whose ffmpeg first runs these lines of shell, with the real one in $REAL. `started` gives the
 * process ids of those that were started in it.
 */
export function wrappedFfmpeg(lines = '', atEnd) {
  const folder = scratch(atEnd);
  const real = execFileSync('sh', ['-c', 'command -v ffmpeg'], { encoding: 'utf8' }).trim();
  const log = join(folder, 'started');
  const script = `#!/bin/bash\nREAL='${real}'\necho $$ >> '${log}'\n${lines}\nexec "$REAL" "$@"\n`;
  writeFileSync(join(folder, 'ffmpeg'), script, { mode: 0o755 });
  const started = () =>
    existsSync(log) ? readFileSync(log, 'utf8').split('\n').filter(Boolean).map(Number) : [];
  return { env: { PATH: `${folder}:${process.env.PATH}` }, started };
}
