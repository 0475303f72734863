import { randomUUID } from 'node:crypto';
import { closeSync, ftruncateSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checksum, formatChecksum, imageBytes, makeGeometry } from '#frame';
import { Arena, containerOf, createPipeline, encodesCapturedBytes } from '#imaging';
import {
  ContainerDescriber,
  containerLabel,
  containerPath,
  FIRST_PLACE,
  framePath,
  framesPerContainer,
  indexEntries,
  LABEL_AT,
  openSinkAt,
  Recording,
  Tally,
  writeSessionFiles,
} from '#recording';
import { roundUpToBlock } from '#system';
import { scratch } from '../../../test/support/scratch.js';
import { noise } from '../../driver/test/open-source.js';

const START = Date.parse('2026-01-02T03:04:05.000Z');
const arena = new Arena();

function firstRecord(given) {
  return {
    formatVersion: 2,
    id: randomUUID(),
    name: 'run',
    channel: 0,
    format: 'png',
    steps: [],
    state: 'completed',
    source: 'test',
    fps: 25,
    timestampUnit: 'ns',
    limits: {},
    startedAt: new Date(START).toISOString(),
    notes: [],
    metadata: {},
    software: 'test',
    ...given,
    frame: makeGeometry({ width: 7, height: 5, pixelFormat: 'Mono8', ...given.frame }),
  };
}

export const ledgerOf = (lines) => Buffer.from(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));

/** Each container's chunks go in backwards. All but the last of a session that has not ended get an index. */
async function writeContainers(session, lines, chunks) {
  const perFile = framesPerContainer(session);
  const entryOf = indexEntries(session);
  const describer = new ContainerDescriber(session, async (start) => [ledgerOf(lines).subarray(start)]);
  for (let first = 0; first === 0 || first < lines.length; first += perFile) {
    const own = lines.slice(first, first + perFile);
    const path = join(session.location, containerPath(session, first));
    mkdirSync(dirname(path), { recursive: true });
    const file = openSync(path, 'wx');
    const write = ({ offset, bytes }) => writeSync(file, bytes, 0, bytes.length, offset);
    let at = FIRST_PLACE;
    for (const line of own.filter(({ index }) => chunks.has(index)).reverse()) {
      Object.assign(line, { file: containerPath(session, first), offset: at });
      at = roundUpToBlock(at + write({ offset: at, bytes: chunks.get(line.index) }));
    }
    const label = { session: session.id, first };
    if (session.state === 'completed' || own.length === perFile) {
      label.index = { at, count: own.length };
      const description = await describer.describe(first, own.length);
      const writer = containerOf(session.format).planIndex(description, own.length, at);
      writer.add(own.map(entryOf)).forEach(write);
      const { pieces, header, length } = writer.finish();
      [...pieces, { offset: 0, bytes: header }].forEach(write);
      ftruncateSync(file, length);
    }
    write({ offset: LABEL_AT, bytes: containerLabel.write(label) });
    closeSync(file);
  }
}

/**
 * A recording made without the engine, of noise at 25 frames/s. `frames` has for each index what its ledger
 * line differs in: `{}` is saved, and one with a `reason` dropped. `payload` is what was captured, and
 * `stored` stands in for its file. The other options go into session.json.
 */
export async function assemble({ frames = [{}, {}, {}], ...given } = {}) {
  const session = firstRecord(given);
  const { format, frame, steps } = session;
  const sink = await openSinkAt(join(scratch(), 'run'));
  await sink.create();
  const pipeline = await createPipeline(session, frame, { customSteps: new Map() });
  Object.assign(session, { image: pipeline.output, location: sink.location });
  const hasImageChecksum = session.formatVersion > 1 && !encodesCapturedBytes(frame, steps);
  const [lines, payloads, chunks, tally] = [[], [], new Map(), new Tally()];
  for (const [
    index,
    { payload = noise(frame.payloadBytes, index + 1), stored, ...own },
  ] of frames.entries()) {
    payloads.push(payload);
    if (own.reason) {
      lines.push({ index, status: 'dropped', ...own });
      continue;
    }
    arena.reset();
    const copy = arena.alloc(payload.length);
    copy.set(payload);
    let imageChecksum;
    const onSamples = (sum) => (imageChecksum = hasImageChecksum ? formatChecksum(sum) : undefined);
    const bytes = stored ?? (own.encodeError ? payload : await pipeline.encode(copy, arena, onSamples));
    const file = framePath(format, index, own.encodeError !== undefined);
    if (containerOf(format) && !own.encodeError) chunks.set(index, Buffer.from(bytes));
    else await sink.replace(file, bytes);
    lines.push({
      index,
      status: 'saved',
      file,
      size: bytes.length,
      fileChecksum: formatChecksum(checksum(bytes)),
      pixelChecksum: formatChecksum(checksum(payload.subarray(0, imageBytes(frame)))),
      imageChecksum,
      hostTime: new Date(START + 41 * index).toISOString(),
      deviceFrameId: String(100 + index),
      deviceTimestamp: String(2n ** 60n + BigInt(40e6 * index)),
      ...own,
    });
  }
  if (containerOf(format)) await writeContainers(session, lines, chunks);
  for (const line of lines) tally.add(line);
  const { saved, dropped, dropReasons, keptRaw, savedBytes } = tally;
  const counts = { offered: lines.length, saved, dropped, pending: 0, spilled: 0 };
  await sink.replace('frames.jsonl', ledgerOf(lines));
  await writeSessionFiles(sink, { ...session, counts, dropReasons, keptRaw, savedBytes });
  return { folder: sink.folder, recording: await Recording.open(sink.folder), lines, payloads };
}
