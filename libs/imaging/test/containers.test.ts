import { execFileSync } from 'node:child_process';
import { crc32, inflateSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { makeGeometry } from '#frame';
import { containerOf, decodeFrame, FORMAT_NAMES, standaloneFile } from '#imaging';
import { UsageError } from '#support';
import { entryAt, frameWith, SESSION, TEXTURES } from './container-support.js';
import { arena, bytesOf, encode, frameOfRows, plan, seeds } from './support.js';

const VIDEO = ['Mono8', 'Mono12', 'Mono16', 'BayerRG8', 'BayerGB16', 'RGB8'];
const ANY = [
  ...VIDEO,
  'MonoA8',
  'RGBA8',
  'RGB16',
  'RGBA16',
  'Mono8s',
  'Mono16s',
  'Mono32',
  'Mono32f',
  'RGB32f',
];
const HELD = { mov: VIDEO, hdf5: ANY, 'ome-tiff': ANY, 'ome-zarr': ANY };
const CONTAINERS = Object.keys(HELD);
const IMAGE = { width: 5, height: 3, channels: 1, bits: 16 };

function frames(pixelFormats, max) {
  const side = fc.integer({ min: 1, max });
  return fc
    .tuple(fc.constantFrom(...Object.keys(TEXTURES)), fc.constantFrom(...pixelFormats), side, side, seeds)
    .map((choices) => frameWith(...choices));
}

function padded({ payload, geometry }, padding) {
  const length = payload.length / geometry.height;
  const rows = Array.from({ length: geometry.height }, (_, y) =>
    payload.subarray(y * length, (y + 1) * length),
  );
  return frameOfRows(rows, geometry, padding);
}

describe.each(CONTAINERS)('a chunk of %s', (format) => {
  async function expectToKeep(frame, padding) {
    const { file, output } = await encode(frame, { format });
    expect(bytesOf((await decodeFrame(format, file, output)).data).equals(frame.payload)).toBe(true);
    arena.reset();
    arena.alloc(4 * frame.payload.length + 2 ** 21).fill(padding * 50);
    expect((await encode(padded(frame, padding), { format })).file.equals(file)).toBe(true);
  }

  it('keeps the samples, and depends on nothing else', async () => {
    await fc.assert(fc.asyncProperty(frames(HELD[format], 70), fc.nat(5), expectToKeep), { numRuns: 150 });
    await fc.assert(fc.asyncProperty(frames(HELD[format], 400), fc.nat(5), expectToKeep), { numRuns: 12 });
  });

  it.each(['Mono8', 'Mono16', 'RGB8'])(
    'keeps %s whose sampled rows are nothing like the rest',
    async (pixelFormat) => {
      const frame = frameWith('noise', pixelFormat, 300, 200);
      const stride = frame.payload.length / 200;
      // Every fifth row is sampled, and predicted from the row on one side of it.
      for (let y = 0; y < 200; y += 5) frame.payload.fill(0, (y + 1) * stride, (y + 4) * stride);
      await expectToKeep(frame, 1);
    },
  );

  it('that is damaged gives an error or an image of the right size, and nothing worse', async () => {
    await fc.assert(
      fc.asyncProperty(
        frames(HELD[format], 30),
        fc.nat(),
        fc.integer({ min: 1, max: 255 }),
        async (frame, at, flip) => {
          const { file, output } = await encode(frame, { format });
          const refusal = `The ${format} frame cannot be read as`;
          await expect(decodeFrame(format, file.subarray(0, file.length >> 1), output)).rejects.toThrow(
            refusal,
          );
          file[at % file.length] ^= flip;
          await decodeFrame(format, file, output).then(
            ({ data }) => expect(data.byteLength).toBe(frame.payload.length),
            (error) => expect(error.cause).not.toBeInstanceOf(WebAssembly.RuntimeError),
          );
        },
      ),
    );
  });
});

describe('the FFVHuff decoder', () => {
  it.each([
    ['Mono8', 'gray', 'median'],
    ['Mono16', 'gray16le', 'median'],
    ['RGB8', 'rgb24', 'plane'],
  ])("reads ffmpeg's own %s", async (pixelFormat, name, predictor) => {
    const frame = frameWith('spiky', pixelFormat, 50, 41);
    const input = `-v error -f rawvideo -s 50x41 -pix_fmt ${name} -i -`;
    const flags = `${input} -c:v ffvhuff -context 1 -pred ${predictor} -f rawvideo -`.split(' ');
    const chunk = execFileSync('ffmpeg', flags, { input: frame.payload });
    const { data } = await decodeFrame('mov', chunk, (await plan(frame.geometry)).output);
    expect(bytesOf(data).equals(frame.payload)).toBe(true);
  });
});

describe.each(CONTAINERS)('the index of %s', (format) => {
  const container = containerOf(format);
  const describeFile = (count) => ({
    image: IMAGE,
    firstIndex: 0,
    framesPerFile: count + 2,
    session: SESSION,
  });
  const entriesOf = (saved) =>
    saved.map((is, i) => entryAt(i, is ? { offset: 4096 + i, size: 1 + (i % 9) } : undefined));

  function indexOf(entries, at, step) {
    const writer = container.planIndex(describeFile(entries.length), entries.length, at);
    const pieces = [];
    for (let i = 0; i < entries.length; i += step) pieces.push(...writer.add(entries.slice(i, i + step)));
    const { header, length, pieces: last } = writer.finish();
    const outline = ({ offset, bytes }) => ({ offset, end: offset + bytes.length, checksum: crc32(bytes) });
    return { header, length, pieces: [...pieces, ...last].map(outline), last };
  }

  it('lies between its offset and its length, however the entries come', () => {
    const saved = fc.array(fc.boolean(), { maxLength: 300, size: 'max' });
    fc.assert(
      fc.property(
        saved,
        fc.integer({ min: 8192, max: 2 ** 45 }),
        fc.integer({ min: 1, max: 70 }),
        (saved, at, step) => {
          const { header, length, pieces } = indexOf(entriesOf(saved), at, step);
          expect(indexOf(entriesOf(saved), at, 1000)).toMatchObject({ header, length, pieces });
          expect(header.length).toBeLessThanOrEqual(512);
          let reached = at;
          for (const { offset, end } of pieces.sort((a, b) => a.offset - b.offset)) {
            expect(offset).toBeGreaterThanOrEqual(reached);
            reached = end;
          }
          expect(reached).toBe(length);
        },
      ),
      { numRuns: 25 },
    );
  });

  it('never changes, since `verify` makes that of an old recording again', () => {
    const entries = entriesOf(Array.from({ length: 100 }, (_, i) => i % 7 > 0));
    const { header, length, pieces } = indexOf(entries, 8195, 100);
    const pinned = { mov: 0x600827e1, hdf5: 0x40bfb527, 'ome-tiff': 0x50651d50, 'ome-zarr': 0x77c754a4 };
    expect(crc32(JSON.stringify([crc32(header), length, pieces]))).toBe(pinned[format]);
  });

  it('is handed over as it grows, in large pieces', () => {
    const count = format === 'mov' ? 300_000 : 140_000;
    const { pieces, last, length } = indexOf(entriesOf(new Array(count).fill(true)), 2 ** 20, 1000);
    expect(last.length).toBeLessThan(pieces.length);
    expect(Math.max(...pieces.map(({ offset, end }) => end - offset))).toBeLessThanOrEqual(2 ** 20);
    expect(pieces.length).toBeLessThan(length / 2 ** 20 + 10);
  });

  it('refuses more or fewer entries than were planned', () => {
    expect(() => container.planIndex(describeFile(1), 1, 8192).add(entriesOf([true, true]))).toThrow(
      /given 2/,
    );
    expect(() => container.planIndex(describeFile(1), 1, 8192).finish()).toThrow(/given 0/);
  });
});

describe('what stands in for dropped frames', () => {
  it.each([1, 258, 259, 70_000])('in a stack is %i zeros to zlib', (width) => {
    const description = {
      image: { ...IMAGE, width, height: 1, bits: 8 },
      firstIndex: 0,
      framesPerFile: 1,
      session: SESSION,
    };
    const writer = containerOf('ome-tiff').planIndex(description, 1, 8192);
    writer.add([entryAt(0)]);
    expect(inflateSync(writer.finish().pieces[0].bytes).equals(Buffer.alloc(width))).toBe(true);
  });

  it('in a shard is all ones, under the checksum', () => {
    const writer = containerOf('ome-zarr').planIndex({ framesPerFile: 5000 }, 0, 8192);
    const ones = Buffer.alloc(16 * 5000, 0xff);
    const [{ bytes }] = writer.finish().pieces;
    expect([bytes.subarray(0, -4).equals(ones), bytes.readUInt32LE(ones.length)]).toEqual([
      true,
      crc32c(ones),
    ]);
  });
});

describe('a container format', () => {
  it('names its files', () => {
    expect(FORMAT_NAMES.filter(containerOf)).toEqual([...CONTAINERS, 'mp4']);
    const pathsOf = (wanted, index) =>
      CONTAINERS.map(containerOf).map(({ path, framesPerFile }) => path(index, framesPerFile(IMAGE, wanted)));
    expect(pathsOf(undefined, 0)).toEqual([
      'frames.mov',
      'frames.h5',
      'frames.ome.tif',
      'frames.ome.zarr/0/c.0.0.0.0',
    ]);
    expect(pathsOf(500, 1500)).toEqual([
      'frames-000001500.mov',
      'frames-000001500.h5',
      'frames-000001500.ome.tif',
      'frames.ome.zarr/0/c.3.0.0.0',
    ]);
  });

  it('makes shards of 1 GiB of samples, unless their index would be long', () => {
    const { framesPerFile } = containerOf('ome-zarr');
    expect([framesPerFile({ ...IMAGE, width: 1024, height: 1024 }), framesPerFile(IMAGE)]).toEqual([
      512, 65_536,
    ]);
  });

  it.each([
    [{ format: 'mov' }, 'RGB16', /8 bits of colour.*hdf5/],
    [{ format: 'mov' }, 'RGBA8', /no alpha.*hdf5/],
    [{ format: 'mov' }, 'Mono16s', /no signed.*hdf5/],
    [{ format: 'mov', steps: ['resize=65536x1'] }, 'Mono8', /at most 65535.*hdf5/],
    [{ format: 'mov', steps: ['resize=16300x16300'] }, 'Mono8', /too large for video players.*hdf5/],
    [{ format: 'png', framesPerFile: 10 }, 'Mono8', /one frame per file.*mov, hdf5/],
    [{ format: 'ome-zarr', framesPerFile: 1_000_001 }, 'Mono8', /at most 1000000 frames/],
  ])('refuses %j for %s', async (recipe, pixelFormat, message) => {
    const planning = plan(makeGeometry({ width: 8, height: 8, pixelFormat }), recipe);
    await expect(planning).rejects.toThrow(UsageError);
    await expect(planning).rejects.toThrow(message);
  });

  it.each([
    [[], { x: 1, y: 3 }],
    [['bin=3', 'crop=0,0,2,2', 'rotate=180'], { x: 3, y: 9 }],
    [['resize=5x20', 'rotate=90'], { x: 1.5, y: 4 }],
  ])('learns the size of a pixel after %j', async (steps, expected) => {
    const pipeline = await plan(makeGeometry({ width: 20, height: 10, pixelFormat: 'Mono8' }), { steps });
    expect(pipeline.scalePixel({ x: 1, y: 3 })).toEqual(expected);
  });

  it.each([
    ['Mono12', 'png'],
    ['RGBA8', 'png'],
    ['Mono16s', 'tiff'],
    ['RGB32f', 'tiff'],
  ])('gives a frame of %s as a %s file', async (pixelFormat, extension) => {
    const frame = frameWith('noise', pixelFormat, 11, 7);
    const { file, output } = await encode(frame, { format: 'hdf5' });
    const { bytes, ...type } = await standaloneFile(await decodeFrame('hdf5', file, output));
    expect(type).toEqual({ extension, contentType: `image/${extension}` });
    expect(Buffer.compare(bytes, (await encode(frame, { format: extension })).file)).toBe(0);
  });
});
