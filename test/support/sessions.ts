import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { PNG } from 'pngjs';
import { expect } from 'vitest';
import { simulatedPayload } from '#driver';
import { Recording, verify } from '#recording';

/** The pixels of the test drivers' and the counting source's frames. */
export const filledWithIndex = ({ index }) => Buffer.alloc(64, index);

export const readSession = (folder) => JSON.parse(readFileSync(join(folder, 'session.json'), 'utf8'));

export function readLedger(folder) {
  const lines = readFileSync(join(folder, 'frames.jsonl'), 'utf8').split('\n');
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

export function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(folder.length + 1));
}

/** The samples of an 8-bit PNG, by a decoder that we did not write. */
export function decodePng(file, channels) {
  const { data } = PNG.sync.read(file);
  const samples = Buffer.alloc((data.length / 4) * channels);
  for (let at = 0; at < samples.length; at++)
    samples[at] = data[4 * Math.floor(at / channels) + (at % channels)];
  return samples;
}

/**
 * Checks all that an ended session promises, without our own `verify`: one line per offered frame, no
 * other file, and every saved frame's pixels. These default to the simulator's, in Mono8 or RGB8.
 */
export function expectExactSession(folder, pixelsOf) {
  const session = readSession(folder);
  const { frame, counts, format } = session;
  const ledger = readLedger(folder);
  const saved = ledger.filter((line) => line.status === 'saved');
  const channels = ['RGB8', 'YCbCr422_8'].includes(frame.pixelFormat) ? 3 : 1;
  pixelsOf ??= (line) =>
    simulatedPayload(frame, BigInt(line.deviceFrameId ?? line.index)).subarray(
      0,
      frame.width * frame.height * channels,
    );

  expect(ledger.map((line) => line.index)).toEqual([...Array(counts.offered).keys()]);
  expect(counts).toMatchObject({ saved: saved.length, dropped: ledger.length - saved.length, pending: 0 });
  expect(readdirSync(folder).filter((name) => name.startsWith('.'))).toEqual([]);
  expect(filesIn(folder).sort()).toEqual(
    ['frames.jsonl', ...saved.map((line) => line.file), 'session.json'].sort(),
  );
  const wrong = saved.filter((line) => {
    const file = readFileSync(join(folder, line.file));
    const pixels = format === 'bin' || line.encodeError ? file : decodePng(file, channels);
    const fileChecksum = `crc32:${crc32(file).toString(16).padStart(8, '0')}`;
    return !pixels.equals(pixelsOf(line)) || file.length !== line.size || fileChecksum !== line.fileChecksum;
  });
  expect(wrong).toEqual([]);
  return { session, ledger };
}

export async function expectVerified(folder) {
  expect(await verify(await Recording.open(folder))).toMatchObject({ ok: true, problems: [] });
}
