import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { makeGeometry, PIXEL_FORMATS } from '#frame';
import { parseStep, referencesIn } from '#imaging';
import { UsageError } from '#support';
import {
  encode,
  expectSame,
  frameOf,
  noiseImages,
  paint,
  PLAIN_FORMATS,
  plan,
  randomFrom,
  readPng,
  recorded,
  sampleAt,
} from './support.js';

const TILES = { RG: 'RGGB', GR: 'GRBG', GB: 'GBRG', BG: 'BGGR' };
const mosaics = (...depths) =>
  Object.keys(TILES).flatMap((order) => depths.map((bits) => `Bayer${order}${bits}`));
/** 0 for red, 1 for green and 2 for blue. */
const colourAt = (pixelFormat, x, y) => 'RGB'.indexOf(TILES[pixelFormat.slice(5, 7)][(x & 1) + 2 * (y & 1)]);
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Checks the step against `model` on random images, with and without padded rows. */
function agrees(images, step, model) {
  return fc.assert(
    fc.asyncProperty(images, fc.nat(3), async (image, padding) => {
      expectSame(await recorded(frameOf(image, padding), { steps: [step] }), model(image));
    }),
    { numRuns: 40 },
  );
}

/** The size after each step, and where its pixel (x, y) comes from. */
const MOVES = {
  'flip=horizontal': (w, h) => [w, h, (x, y) => [w - 1 - x, y]],
  'flip=vertical': (w, h) => [w, h, (x, y) => [x, h - 1 - y]],
  'rotate=90': (w, h) => [h, w, (x, y) => [y, h - 1 - x]],
  'rotate=180': (w, h) => [w, h, (x, y) => [w - 1 - x, h - 1 - y]],
  'rotate=270': (w, h) => [h, w, (x, y) => [w - 1 - y, x]],
};

function moved(image, move) {
  const [width, height, from] = move(image.width, image.height);
  return paint(image.pixelFormat, width, height, (x, y, channel) => sampleAt(image, ...from(x, y), channel));
}

describe('crop, flip and rotate', () => {
  it('turns clockwise', async () => {
    const image = paint('Mono8', 3, 2, (x, y) => 1 + x + 3 * y);
    expect([...(await recorded(frameOf(image), { steps: ['rotate=90'] })).samples]).toEqual([
      4, 1, 5, 2, 6, 3,
    ]);
  });

  it.each(Object.keys(MOVES))('%s moves each pixel', (step) =>
    agrees(noiseImages(PLAIN_FORMATS, { max: 70 }), step, (image) => moved(image, MOVES[step])),
  );

  it('applies any list of them in order, and follows the colours of a mosaic', async () => {
    const crop = fc.tuple(fc.nat(3), fc.nat(3), fc.nat(1), fc.nat(1));
    const lists = fc.array(fc.oneof(fc.constantFrom(...Object.keys(MOVES)), crop), { maxLength: 4 });
    const images = noiseImages([...PLAIN_FORMATS, ...mosaics(8, 12)], { min: 18, max: 25 });
    await fc.assert(
      fc.asyncProperty(images, lists, async (image, list) => {
        const { pixelFormat, width, height } = image;
        const isMosaic = pixelFormat.startsWith('Bayer');
        let expected = image;
        let colours = paint('Mono8', width, height, (x, y) => (isMosaic ? colourAt(pixelFormat, x, y) : 0));
        const steps = list.map((item) => {
          const [left, top, right, bottom] = item;
          const size = [expected.width - left - right, expected.height - top - bottom];
          const move = MOVES[item] ?? (() => [...size, (x, y) => [x + left, y + top]]);
          [expected, colours] = [moved(expected, move), moved(colours, move)];
          return MOVES[item] ? item : `crop=${[left, top, ...size]}`;
        });
        const { file, output } = await encode(frameOf(image), { steps });
        expectSame(readPng(file), expected);
        const tile = [0, 1, 2, 3].map((i) => 'RGB'[sampleAt(colours, i & 1, i >> 1)]).join('');
        expect(TILES[output.bayer]).toBe(isMosaic ? tile : undefined);
      }),
    );
  });
});

describe('bin', () => {
  function binned(image, factor, finish, pixelFormat = image.pixelFormat) {
    const tile = pixelFormat.startsWith('Bayer') ? 2 : 1;
    const side = (length) => tile * Math.floor(length / (tile * factor));
    const member = (place, i) => (Math.floor(place / tile) * factor + i) * tile + (place % tile);
    return paint(pixelFormat, side(image.width), side(image.height), (x, y, channel) => {
      const square = Array.from({ length: factor ** 2 }, (_, i) =>
        sampleAt(image, member(x, i % factor), member(y, Math.floor(i / factor)), channel),
      );
      return finish(sum(square));
    });
  }

  it.each([2, 3, 15, 16])('takes the mean of %i pixels a side, within each colour of a mosaic', (factor) =>
    agrees(
      noiseImages([...PLAIN_FORMATS, ...mosaics(10)], { min: 2 * factor, max: 70 }),
      `bin=${factor}`,
      (image) => binned(image, factor, (total) => Math.round(total / factor ** 2)),
    ),
  );

  it('sums into more bits', async () => {
    const images = noiseImages(['Mono8', 'Mono12'], { min: 4 });
    await agrees(images, 'bin=4,sum', (image) => binned(image, 4, (total) => total, 'Mono16'));
    const { geometry } = frameOf(paint('Mono8', 6, 6, () => 0));
    expect((await plan(geometry, { steps: ['bin=3,sum'] })).output.bits).toBe(12);
  });
});

describe('demosaic', () => {
  it('fills each missing colour with the mean of its neighbours, mirrored at the edges', () =>
    agrees(noiseImages(mosaics(8, 10, 16), { min: 2 }), 'demosaic', (image) => {
      const { pixelFormat, width, height } = image;
      const mirror = (place, length) => (place === length ? length - 2 : Math.abs(place));
      return paint(pixelFormat.endsWith('8') ? 'RGB8' : 'RGB16', width, height, (x, y, channel) => {
        if (colourAt(pixelFormat, x, y) === channel) return sampleAt(image, x, y);
        const near = [-1, 0, 1]
          .flatMap((dx) => [-1, 0, 1].map((dy) => [mirror(x + dx, width), mirror(y + dy, height)]))
          .filter((point) => colourAt(pixelFormat, ...point) === channel);
        return Math.round(sum(near.map((point) => sampleAt(image, ...point))) / near.length);
      });
    }));
});

describe('resize', () => {
  it.each([...PLAIN_FORMATS, 'Mono12'])('keeps the values of a flat %s image', async (pixelFormat) => {
    const flat = (width, height) =>
      paint(pixelFormat, width, height, (x, y, c) => [0xffff, 0x1234, 0x8081, 0x0507][c]);
    for (const [width, height] of [
      [7, 5],
      [50, 31],
      [1, 1],
    ]) {
      expectSame(
        await recorded(frameOf(flat(20, 20), 3), { steps: [`resize=${width}x${height}`] }),
        flat(width, height),
      );
    }
  });

  it.each(['Mono8', 'MonoA8', 'RGBA8', 'Mono16', 'RGB16'])(
    'interpolates a ramp in %s',
    async (pixelFormat) => {
      const ramp = paint(pixelFormat, 44, 24, (x, y, channel) => 2 * x + 4 * y + 9 * channel);
      const options = { steps: ['resize=22x12', 'crop=1,1,20,10'] };
      const expected = paint(pixelFormat, 20, 10, (x, y, channel) => 4 * x + 8 * y + 15 + 9 * channel);
      expectSame(await recorded(frameOf(ramp), options), expected);
    },
  );
});

describe('to8bit', () => {
  it('keeps the top eight of the significant bits', () =>
    agrees(noiseImages(['Mono8', 'Mono10', 'Mono12', 'Mono14', 'Mono16']), 'to8bit', (image) => {
      const divisor = 2 ** (PIXEL_FORMATS[image.pixelFormat].bits - 8);
      return paint('Mono8', image.width, image.height, (x, y) => sampleAt(image, x, y) / divisor);
    }));
});

describe('correct', () => {
  const fileOf = async (image, format = 'png') => (await encode(frameOf(image), { format })).file;

  it.each(PLAIN_FORMATS)('takes a dark frame off %s, stops at zero and keeps alpha', async (pixelFormat) => {
    const [image, dark] = [1, 2].map((seed) => paint(pixelFormat, 9, 7, randomFrom(seed)));
    const alpha = pixelFormat.includes('A') ? PIXEL_FORMATS[pixelFormat].channels - 1 : -1;
    const expected = paint(pixelFormat, 9, 7, (x, y, c) =>
      Math.max(0, sampleAt(image, x, y, c) - (c === alpha ? 0 : sampleAt(dark, x, y, c))),
    );
    for (const format of ['png', 'tiff']) {
      const options = { steps: ['correct=dark:d'], references: { d: await fileOf(dark, format) } };
      expectSame(await recorded(frameOf(image), options), expected);
    }
  });

  it.each(['Mono12', 'RGB16', 'BayerGR12'])(
    'evens out the response of %s, colour by colour',
    async (pixelFormat) => {
      const colour = (x, y, channel) =>
        pixelFormat.startsWith('Bayer') ? colourAt(pixelFormat, x, y) : channel;
      // The response is 1 on the left and 3 on the right, so its mean is 2.
      const exposed = (light) =>
        paint(pixelFormat, 8, 4, (x, y, c) => 50 + x * y + (x < 4 ? 1 : 3) * light * (1 + colour(x, y, c)));
      const references = { d: await fileOf(exposed(0)), f: await fileOf(exposed(400)) };
      const result = await recorded(frameOf(exposed(100)), { steps: ['correct=dark:d,flat:f'], references });
      expectSame(
        result,
        paint(pixelFormat, 8, 4, (x, y, c) => 2 * 100 * (1 + colour(x, y, c))),
      );
    },
  );

  it('stops at the largest value, and leaves a dead pixel alone', async () => {
    const row = (...values) => paint('Mono10', 3, 1, (x) => values[x]);
    const options = { steps: ['correct=flat:f'], references: { f: await fileOf(row(0, 100, 700)) } };
    expectSame(await recorded(frameOf(row(5, 900, 700)), options), row(5, 1023, 400));
  });

  it.each([
    ['correct=dark:absent', /absent cannot be read \(no such reference\)/],
    ['correct=dark:text', /text cannot be read/],
    ['correct=dark:narrow', /narrow is 3x4 16-bit grey/],
    ['correct=dark:shallow', /shallow is 4x4 8-bit grey/],
    ['correct=dark:deep', /deep has values above 4095/],
    ['correct=dark:good,flat:good', /nowhere brighter/],
  ])('refuses %s', async (step, message) => {
    const good = paint('Mono12', 4, 4, () => 9);
    const references = {
      good: await fileOf(good),
      text: Buffer.from('no image'),
      narrow: await fileOf(paint('Mono12', 3, 4, () => 9)),
      shallow: await fileOf(paint('Mono8', 4, 4, () => 9)),
      deep: await fileOf(paint('Mono16', 4, 4, () => 4096)),
    };
    const planning = plan(frameOf(good).geometry, { steps: [step], references });
    await expect(planning).rejects.toThrow(UsageError);
    await expect(planning).rejects.toThrow(message);
  });

  it('lists each reference of a recipe once', () => {
    const steps = ['correct=dark:a,flat:b', 'to8bit', 'correct=dark:a'].map(parseStep);
    expect(referencesIn({ format: 'png', steps })).toEqual(['a', 'b']);
  });
});

describe('a list of steps', () => {
  it.each([
    ['RGB8', ['crop=1,0,64,48'], /crop .* 64x48 8-bit RGB .* reaches outside/],
    ['RGB8', ['rotate=90', 'crop=0,0,64,48'], /crop .* 48x64/],
    ['Mono8', ['crop=0,0,64,15', 'bin=16'], /nothing would be left/],
    ['Mono16', ['bin=2,sum'], /18 bits/],
    ['Mono8', ['demosaic'], /no mosaic/],
    ['BayerRG8', ['demosaic', 'demosaic'], /no mosaic/],
    ['BayerRG8', ['crop=0,0,1,8', 'demosaic'], /at least 2x2/],
    ['BayerRG8', ['resize=8x8'], /demosaic first/],
    ['Mono8', ['custom=absent'], /no custom step absent/],
    ['Mono8', ['resize=1000000x1000000', 'correct=flat:f'], /working memory/],
  ])('is refused for %s where it is %j', async (pixelFormat, steps, message) => {
    const planning = plan(makeGeometry({ width: 64, height: 48, pixelFormat }), { steps });
    await expect(planning).rejects.toThrow(UsageError);
    await expect(planning).rejects.toThrow(message);
  });

  it.each([
    ['crop=1, 2, 3, 4', { type: 'crop', x: 1, y: 2, width: 3, height: 4 }],
    ['bin=2,sum', { type: 'bin', factor: 2, mode: 'sum' }],
    ['resize=640X480', { type: 'resize', width: 640, height: 480 }],
    ['correct=flat:2024', { type: 'correct', flat: '2024' }],
    [
      'custom=mark,at:-1.5,on:true,text:a=b:c',
      { type: 'custom', name: 'mark', options: { at: -1.5, on: true, text: 'a=b:c' } },
    ],
  ])('reads the flag %s', (text, step) => {
    expect(parseStep(text)).toEqual(step);
  });

  it.each([
    '',
    'blur',
    'constructor',
    'crop=1,2,3',
    'crop=1,2,3,4,5',
    'crop=-1,0,1,1',
    'bin=1',
    'rotate=45',
    'flip',
    'resize=0x1',
    'demosaic=1',
    'correct',
    'correct=dark:../secret',
    'custom=./step.js',
  ])('refuses the flag "%s", and says what would do', (text) => {
    expect(() => parseStep(text)).toThrow(UsageError);
    expect(() => parseStep(text)).toThrow(/Choose from crop|Write it like/);
  });
});
