import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { scratch } from '../../../test/support/scratch.js';
import {
  arena,
  bytesOf,
  encode,
  expectSame,
  frameOf,
  paint,
  PLAIN_FORMATS,
  randomFrom,
  readPng,
  readWithFfmpeg,
  seeds,
} from './support.js';

const CONTENTS = {
  flat: (random) => {
    const colour = [random(), random(), random(), random()];
    return (x, y, channel) => colour[channel];
  },
  noise: (random) => random,
  photo: (random) => (x, y, channel) =>
    90 * (2 + Math.sin(x / 9 + channel) * Math.cos(y / 7)) + (random() & 7),
  columns: () => (x) => (x * x * 37) >> 2,
  rows: (random) => {
    const values = Array.from({ length: 61 }, random);
    return (x, y) => values[y % values.length];
  },
  grain: (random) => () => 128 + (random() & 15),
  sparks: (random) => () => (random() % 200 ? 0 : random()),
  // Every length of run, on both sides of deflate's longest match.
  runs: (random) => {
    let left = 0;
    let value = 0;
    return () => {
      if (left-- === 0) [left, value] = [random() % 600, random() & 1 ? (random() & 255) * 257 : 0];
      return value;
    };
  },
  // Each value half as common as the one before, which asks for codes beyond the longest allowed.
  skewed: (random) => () => Math.clz32((random() << 16) | random()) * 7,
  white: () => () => 0xffff,
};
const contents = fc.constantFrom(...Object.keys(CONTENTS));
const formats = fc.constantFrom(...PLAIN_FORMATS);

const picture = (pixelFormat, width, height, content, seed = 1) =>
  paint(pixelFormat, width, height, CONTENTS[content](randomFrom(seed)));

/** The rows with their filter bytes. zlib checks the Adler sum, which pngjs does not. */
const filteredRows = (file) => inflateSync(file.subarray(file.indexOf('IDAT') + 4, -16));

async function roundTrip(image, padding = 0) {
  const { file } = await encode(frameOf(image, padding));
  expectSame(readPng(file), image);
  const rowBytes = filteredRows(file).length;
  expect(rowBytes).toBe(image.samples.byteLength + image.height);
  expect(file.length).toBeLessThan(rowBytes * 1.005 + 80);
  return file;
}

describe('the PNG encoder', () => {
  it.each([
    { size: 'tiny', maxWidth: 20, maxHeight: 6, numRuns: 500 },
    { size: 'small', maxWidth: 150, maxHeight: 50, numRuns: 250 },
    { size: 'medium', maxWidth: 700, maxHeight: 300, numRuns: 30 },
  ])(
    'round-trips $size frames of any depth, stride and content',
    async ({ maxWidth, maxHeight, numRuns }) => {
      const width = fc.integer({ min: 1, max: maxWidth });
      const height = fc.integer({ min: 1, max: maxHeight });
      await fc.assert(
        fc.asyncProperty(
          fc.tuple(formats, width, height, contents, seeds),
          fc.nat(40),
          async (args, padding) => {
            await roundTrip(picture(...args), padding);
          },
        ),
        { numRuns },
      );
    },
  );

  it('round-trips frames whose sampled rows are unlike the rest', async () => {
    // At this size every fifth row is sampled, from the third on. The other phases turn the tables.
    const size = fc.tuple(formats, fc.integer({ min: 130, max: 150 }), fc.integer({ min: 60, max: 75 }));
    const phase = fc.oneof(fc.constant(2), fc.nat(4));
    await fc.assert(
      fc.asyncProperty(size, contents, contents, phase, seeds, async (shape, some, others, phase, seed) => {
        const [inSome, inOthers] = [some, others].map((content) => CONTENTS[content](randomFrom(seed)));
        await roundTrip(paint(...shape, (x, y, c) => (y % 5 === phase ? inSome : inOthers)(x, y, c)));
      }),
      { numRuns: 120 },
    );
  });

  it('goes back and stores a band whose sample hid its noise, between two that are coded', async () => {
    const random = randomFrom(3);
    // This size makes three bands of 367 rows, and every 89th row of each is sampled.
    const isNoise = (y) => y >= 367 && y < 734 && (y - 367) % 89 !== 44 && (y - 367) % 89 !== 43;
    const image = paint('RGBA16', 500, 1100, (x, y) => (isNoise(y) ? random() : x + (random() & 1)));
    const rows = filteredRows(await roundTrip(image));
    expect([366, 367, 733, 734].map((y) => rows[y * 4001] === 0)).toEqual([false, true, true, false]);
  });

  it.each([
    ['RGB8', 1, 1],
    ['Mono8', 1, 70_000],
    ['Mono8', 65_534, 2],
    ['Mono8', 65_535, 2],
    ['RGBA16', 270_000, 2],
  ])('round-trips %s at %ix%i', async (pixelFormat, width, height) => {
    for (const content of ['noise', 'runs']) await roundTrip(picture(pixelFormat, width, height, content));
  });

  it('chooses each filter for the content that suits it', async () => {
    const random = randomFrom(5);
    const [across, down] = [0, 1].map(() => Array.from({ length: 200 }, random));
    const patterns = [
      CONTENTS.sparks(random),
      (x, y) => down[y] + x,
      (x, y) => across[x] + y,
      CONTENTS.grain(random),
      (x, y) => (across[x >> 2] & 127) + (down[y >> 2] & 127),
    ];
    const chosen = [];
    for (const pattern of patterns) {
      chosen.push(filteredRows(await roundTrip(paint('Mono8', 200, 200, pattern)))[201]);
    }
    expect(chosen).toEqual([0, 1, 2, 3, 4]);
  });

  it.each(PLAIN_FORMATS)(
    'keeps a flat %s frame under 1%% of raw, and noise under 101%%',
    async (pixelFormat) => {
      for (const [content, limit] of [
        ['flat', 0.01],
        ['noise', 1.01],
      ]) {
        const image = picture(pixelFormat, 512, 384, content);
        const { file } = await encode(frameOf(image));
        expect(file.length / image.samples.byteLength).toBeLessThan(limit);
      }
    },
  );

  it('gives the same bytes whatever the memory held before', async () => {
    const frame = frameOf(picture('RGB8', 333, 222, 'runs'));
    const files = [];
    for (const leftover of [0, 0xff, 7]) {
      arena.reset();
      arena.alloc(1 << 20).fill(leftover);
      files.push((await encode(frame)).file.toString('base64'));
    }
    expect(new Set(files).size).toBe(1);
  });

  it.each(PLAIN_FORMATS)('writes %s files that pngcheck accepts and ffmpeg decodes', async (pixelFormat) => {
    const dir = scratch();
    const images = ['photo', 'flat', 'noise', 'runs'].map((content) =>
      picture(pixelFormat, 301, 123, content),
    );
    const paths = images.map((_, i) => join(dir, `${i}.png`));
    for (const [i, image] of images.entries()) writeFileSync(paths[i], (await encode(frameOf(image))).file);

    expect(execFileSync('pngcheck', ['-q', ...paths], { encoding: 'utf8' })).toBe('');
    const expected = Buffer.concat(images.map((image) => bytesOf(image.samples)));
    expect(readWithFfmpeg(join(dir, '%d.png'), pixelFormat).equals(expected)).toBe(true);
  });
});
