import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import FileSystemStore from '@zarrita/storage/fs';
import { expect } from 'vitest';
import * as zarr from 'zarrita';
import { findFfmpeg, simulatedPayload } from '#driver';
import { Recording, verify } from '#recording';
import { readWithPython } from '../../libs/imaging/test/container-support.js';
import { expectExactSession, readLedger, readSession } from './sessions.js';

export const CONTAINER_FORMATS = ['mov', 'hdf5', 'ome-tiff', 'ome-zarr'];

async function readWithFfmpeg(input) {
  const { passthrough } = await findFfmpeg('The test');
  const hashes = [...passthrough, '-f', 'framehash', '-hash', 'crc32', '-'];
  const text = execFileSync('ffmpeg', ['-v', 'error', ...input, ...hashes], { maxBuffer: Infinity });
  return [...String(text).matchAll(/^0,.* (\w+)$/gm)].map(([, hash]) => parseInt(hash, 16));
}

/** Each gives the CRC-32 of every frame, by a reader that we did not write. */
const READERS = {
  mov: async (paths) => (await Promise.all(paths.map((path) => readWithFfmpeg(['-i', path])))).flat(),
  png: ([folder]) => readWithFfmpeg(['-pattern_type', 'glob', '-i', join(folder, '*.png')]),
  hdf5: (paths) => readWithPython('hdf5', paths).flatMap(({ frames }) => frames),
  'ome-tiff': (paths) => readWithPython('tiff', paths).flatMap(({ frames }) => frames),
  async 'ome-zarr'([path]) {
    const array = await zarr.open(new FileSystemStore(join(path, '0')), { kind: 'array' });
    const sums = [];
    while (sums.length < array.shape[0])
      sums.push(crc32((await zarr.get(array, [sums.length, 0, null, null])).data));
    return sums;
  },
};

const dataIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /^frames\b/.test(name) && name !== 'frames.jsonl')
    .sort();

/** The CRC-32 of each frame that a reader finds in a recording, in order. */
export const checksumsIn = (folder) =>
  READERS[readSession(folder).format](dataIn(folder).map((name) => join(folder, name)));

/** What `checksumsIn` must give for the simulator's Mono8 frames. In a container, a drop is a frame of zeros. */
export function checksumsOf({ format, frame }, ledger) {
  const drop = CONTAINER_FORMATS.includes(format) ? [crc32(Buffer.alloc(frame.payloadBytes))] : [];
  return ledger.flatMap(({ status, index, deviceFrameId = index }) =>
    status === 'saved' ? crc32(simulatedPayload(frame, BigInt(deviceFrameId))) : drop,
  );
}

/** Like `expectExactSession`, for any format, of the simulator's Mono8 frames. Position n must hold frame n. */
export async function expectExactRecording(folder) {
  const session = readSession(folder);
  if (!CONTAINER_FORMATS.includes(session.format)) return expectExactSession(folder);
  const ledger = readLedger(folder);
  expect(ledger.map((line) => line.index)).toEqual([...Array(session.counts.offered).keys()]);
  expect(await checksumsIn(folder)).toEqual(checksumsOf(session, ledger));
  expect(await verify(await Recording.open(folder))).toMatchObject({ problems: [] });
  return { session, ledger, files: dataIn(folder) };
}
