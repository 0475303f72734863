import fc from 'fast-check';
import { expect, test } from 'vitest';
import { END, frame, hello, message } from '../../test/sender-messages.js';
import { Closed, MessageReader } from './message-reader.js';
import { Violation } from './protocol.js';

const RUNS = { seed: 22, numRuns: 1500 };

/** Reads a stream that comes in pieces of the given sizes, with a wait after each. Frames of 48 bytes are kept. */
function readAll(stream, sizes) {
  let [at, calls] = [0, 0];
  const memories = new Set();
  const reader = new MessageReader((into) => {
    if (++calls > 2 * stream.length + 2 || into.length === 0) throw new Error('It does not get on.');
    memories.add(into.buffer);
    if (at === stream.length) return 'closed';
    const size = calls % 2 ? sizes[(calls >> 1) % sizes.length] : 0;
    const count = stream.copy(into, 0, at, at + Math.min(size, into.length));
    at += count;
    return count;
  });
  const pixels = Buffer.alloc(48);
  const messages = [];
  try {
    for (;;) {
      const found = reader.peek();
      const isKept = found?.kind === 'frame' && found.geometry.payloadBytes === pixels.length;
      while (found && !reader.finish(isKept ? pixels : undefined));
      if (found) messages.push({ ...found, ...(isKept && { pixels: Buffer.from(pixels) }), endsAt: at });
    }
  } catch (error) {
    if (!(error instanceof Closed || error instanceof Violation)) throw error;
    const bytesUsed = [...memories].reduce((sum, memory) => sum + memory.byteLength, 0);
    return { messages, frames: messages.filter(({ pixels }) => pixels), error, bytesUsed };
  }
}

const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });
const frames = fc.array(
  fc.record({
    id: fc.bigInt(0n, 2n ** 64n - 1n),
    timestamp: fc.bigInt(0n, 2n ** 64n - 1n),
    pixels: fc.uint8Array({ minLength: 48, maxLength: 48 }).map((bytes) => Buffer.from(bytes)),
    extras: fc.option(fc.record({ z: fc.integer(), text: fc.string({ unit: 'grapheme' }) }), {
      nil: undefined,
    }),
  }),
  { minLength: 1, maxLength: 5 },
);
const encode = ({ extras, ...fields }) => message(2, { ...fields, json: extras && { extras } });
const factsOf = ({ id, timestamp, pixels, extras }) => ({ id, timestamp, pixels, extras });

test('frames come out as they went in, however the stream is cut into pieces', () => {
  fc.assert(
    fc.property(frames, sizes, (sent, pieces) => {
      const read = readAll(Buffer.concat([hello(), ...sent.map(encode), END]), pieces);
      expect(read.frames.map(factsOf)).toEqual(sent.map(factsOf));
      expect([read.messages.at(-1).kind, read.error.constructor]).toEqual(['end', Closed]);
    }),
    { ...RUNS, numRuns: 200 },
  );
});

test('a frame with bytes missing or added is never given, nor is any after it', () => {
  const change = fc.integer({ min: -47, max: 200 }).filter(Boolean);
  fc.assert(
    fc.property(frames, fc.nat(), change, sizes, (sent, choice, bytes, pieces) => {
      const bad = choice % sent.length;
      const wrong = encode({ ...sent[bad], pixels: Buffer.alloc(48 + bytes, 7), pixelBytes: 48 });
      const read = readAll(Buffer.concat([hello(), ...sent.map(encode).with(bad, wrong), frame(1)]), pieces);
      expect(read.frames.map(factsOf)).toEqual(sent.slice(0, bad).map(factsOf));
      expect(read.error).toBeInstanceOf(Violation);
    }),
    { ...RUNS, numRuns: 200 },
  );
});

test('no stream makes it crash, hang or take memory', () => {
  const number = fc.oneof(fc.constantFrom(0, 1, 6, 8, 48, 20_000, 65_536, 2 ** 29, 2 ** 32 - 1), fc.nat());
  const fields = fc.record(
    {
      width: number,
      height: number,
      jsonBytes: number,
      pixelBytes: number,
      format: fc.oneof(fc.constantFrom('RGB8', 'Mono12p', 'nv12', 'Unknown', '__proto__'), fc.string()),
      json: fc.oneof(fc.json(), fc.string(), fc.record({ extras: fc.jsonValue(), live: fc.jsonValue() })),
    },
    { requiredKeys: [] },
  );
  const huge = frame(0, { width: 20_000, height: 20_000, pixelBytes: 20_000 ** 2 });
  const part = fc.oneof(
    fc.constantFrom(hello(), frame(1), frame(2, { json: '['.repeat(300) }), huge, END),
    fc.tuple(fc.nat(5), fields).map(([kind, some]) => (kind === 2 ? frame(3, some) : message(kind, some))),
    fc.uint8Array(),
  );
  const flips = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.array(part, { maxLength: 6 }), flips, sizes, (parts, changes, pieces) => {
      const stream = Buffer.concat([hello(), ...parts]);
      for (const [at, value] of changes) stream[at % stream.length] = value;
      const before = process.memoryUsage().arrayBuffers;
      const read = readAll(stream, pieces);
      expect(Math.max(read.bytesUsed, process.memoryUsage().arrayBuffers - before)).toBeLessThan(2 ** 20);
      for (const { pixels, endsAt } of read.frames)
        expect(stream.subarray(endsAt - 56, endsAt)).toEqual(
          Buffer.concat([pixels, Buffer.from('FRAMEEND')]),
        );
      outcomes.add(read.error.message.slice(0, 12));
    }),
    RUNS,
  );
  expect(outcomes.size).toBeGreaterThan(8);
});

test.for([
  [[hello({}, { magic: 'FWL2' })], /version 2 of the protocol/],
  [[Buffer.from('G')], /other than a header/],
  [[frame(0)], /did not begin with a hello/],
  [[hello({ fps: -1 })], /hello is unusable \(fps/],
  [[hello({}, { format: 'Mono9' })], /"Mono9" is unknown/],
  [[hello({}, { width: 0 })], /size of 0x6/],
  [[hello(), frame(0, { format: 'Mono16' })], /48 bytes for a 8x6 Mono16 frame of 96/],
  [[hello(), frame(0, { jsonBytes: 2 ** 31 })], /limit is 65,536/],
])('refusal %# names its cause', ([messages, cause]) => {
  expect(readAll(Buffer.concat(messages), [64]).error.message).toMatch(cause);
});

test('bad extras cost neither the frame nor the good ones', () => {
  const stream = [hello(), frame(0, { json: { extras: { a: 1, b: null } } }), frame(1, { json: '{' })];
  expect(readAll(Buffer.concat(stream), [64]).frames.map(({ extras, notes }) => [extras, notes])).toEqual([
    [{ a: 1 }, [expect.stringMatching(/left out/)]],
    [undefined, [expect.stringMatching(/JSON of some frames was unusable/)]],
  ]);
});
