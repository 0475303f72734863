import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PIXEL_FORMATS, restoreValues } from '#frame';
import { Findings, parseStep } from '#imaging';
import { arena, frameOf, place, plan, randomFrom, seeds } from './support.js';

/** Each format's array, and the ends of its scale. */
const TYPES = {
  Mono8: [Uint8Array, 0, 255],
  MonoA8: [Uint8Array, 0, 255],
  RGB8: [Uint8Array, 0, 255],
  RGBA8: [Uint8Array, 0, 255],
  BayerRG8: [Uint8Array, 0, 255],
  Mono12: [Uint16Array, 0, 4095],
  BayerGB10: [Uint16Array, 0, 1023],
  Mono16: [Uint16Array, 0, 65_535],
  MonoA16: [Uint16Array, 0, 65_535],
  RGB16: [Uint16Array, 0, 65_535],
  RGBA16: [Uint16Array, 0, 65_535],
  Mono8s: [Int8Array, -128, 127],
  Mono16s: [Int16Array, -32_768, 32_767],
  Mono32: [Uint32Array, 0, 2 ** 32 - 1],
  Mono32s: [Int32Array, -(2 ** 31), 2 ** 31 - 1],
  Mono32f: [Float32Array, -1e30, 1e30],
  RGB32f: [Float32Array, -3, 1000],
};
const FORMATS = Object.keys(TYPES);
const isFloat = (pixelFormat) => pixelFormat.endsWith('f');
const hasGaps = (pixelFormat) => /32|s$/.test(pixelFormat);

/** Each gives a sample from the ends of the scale, a random share, and the sample's place. */
const TEXTURES = {
  noise: (low, high, share) => low + share * (high - low),
  ends: (low, high, share) =>
    [low, high, high - 1, low + 1, NaN, Infinity, -Infinity, 7][Math.floor(8 * share)],
  // Its spread is tiny beside its mean, which a careless sum of squares would lose.
  bright: (low, high, share) => high - 1 - Math.floor(2 * share),
  full: (low, high) => high,
  chequered: (low, high, share, x, y) => ((x + y) % 2 ? high : low),
  black: () => 0,
};

function imageOf(pixelFormat, width, height, texture, seed = 1) {
  const [Samples, low, high] = TYPES[pixelFormat];
  const { channels } = PIXEL_FORMATS[pixelFormat];
  const random = randomFrom(seed);
  const samples = Samples.from({ length: width * height * channels }, (_, i) => {
    const pixel = Math.floor(i / channels);
    const share = (random() * 65_536 + random()) / 2 ** 32;
    return TEXTURES[texture](low, high, share, pixel % width, Math.floor(pixel / width));
  });
  return { pixelFormat, width, height, samples };
}

async function measured(image, steps, padding = 0) {
  const { payload, geometry } = frameOf(image, padding);
  const pipeline = await plan(geometry, { steps, format: 'bin' });
  const findings = new Findings();
  arena.reset();
  await pipeline.measure(place(payload), arena, { findings, reasonToSkip: () => undefined });
  expect(findings.analysis.analysisError).toBeUndefined();
  return restoreValues(findings.analysis.values);
}

const total = (list, term) => list.reduce((sum, item) => sum + term(item), 0);

/** The definitions of docs/values.md, sample by sample. */
function plainStats({ pixelFormat, width: side, samples }, { x: left, y: top, width, height, ...given }) {
  const [, low, high] = TYPES[pixelFormat];
  const { channels } = PIXEL_FORMATS[pixelFormat];
  const colours = channels > 2 ? 3 : 1;
  const reach = pixelFormat.startsWith('Bayer') ? 2 : 1;
  const [least = -Infinity, most = Infinity] = [
    given.least ?? (pixelFormat.endsWith('s') ? low + 1 : undefined),
    given.most ?? (hasGaps(pixelFormat) && !isFloat(pixelFormat) ? high - 1 : undefined),
  ];
  const valueAt = (x, y, colour) => {
    const value = samples[(y * side + x) * channels + colour];
    const isInside = x < left + width && y < top + height;
    return isInside && Number.isFinite(value) && value >= least && value <= most ? value : undefined;
  };
  const [counted, steps] = [[], []];
  for (let y = top; y < top + height; y++) {
    for (let x = left; x < left + width; x++) {
      for (let colour = 0; colour < colours; colour++) {
        const value = valueAt(x, y, colour);
        if (value === undefined) continue;
        counted.push({ value, x, y });
        for (const other of [valueAt(x + reach, y, colour), valueAt(x, y + reach, colour)])
          if (other !== undefined) steps.push(other - value);
      }
    }
  }
  const exact = isFloat(pixelFormat)
    ? undefined
    : counted.reduce((sum, { value }) => sum + BigInt(value), 0n);
  const sum = Number(exact ?? total(counted, ({ value }) => value));
  const mean = sum / counted.length;
  const extreme = (pick) =>
    counted.reduce((found, { value }) => pick(found, value), counted[0]?.value ?? NaN);
  const ceiling = Math.min(most, hasGaps(pixelFormat) ? Infinity : high);
  return {
    min: extreme(Math.min),
    max: extreme(Math.max),
    sum: exact === undefined || Number.isSafeInteger(sum) ? sum : exact,
    mean,
    sigma: Math.sqrt(total(counted, ({ value }) => (value - mean) ** 2) / counted.length),
    x: sum === 0 ? NaN : total(counted, ({ value, x }) => value * x) / sum,
    y: sum === 0 ? NaN : total(counted, ({ value, y }) => value * y) / sum,
    saturated: counted.filter(({ value }) => value >= ceiling).length,
    sharpness: total(steps, (step) => step ** 2) / steps.length,
    excluded: width * height * colours - counted.length,
    size: total(counted, ({ value }) => Math.abs(value)),
  };
}

async function expectPlain(image, options = {}, padding = 0) {
  const region = { x: 0, y: 0, width: image.width, height: image.height, ...options };
  const fields = Object.entries(region).map(([key, value]) => `${key}:${value}`);
  const found = await measured(image, [`stats=name:r,${fields}`], padding);
  const { size, ...expected } = plainStats(image, region);
  expect(Object.keys(found)).toEqual(Object.keys(expected).map((key) => `r.${key}`));
  // Doubles are added in another order. Where signs cancel, the error goes by the size of the terms.
  const centroid = (size / Math.abs(Number(expected.sum))) * (image.width + image.height);
  const floatSum = isFloat(image.pixelFormat) ? size : 0;
  const mean = floatSum / (region.width * region.height);
  const sigma = 1e3 * expected.sigma + mean;
  const scales = { sum: floatSum, mean, sigma, x: centroid, y: centroid, sharpness: expected.sharpness };
  for (const [key, value] of Object.entries(expected)) {
    const scale = scales[key];
    // Floats that cancel exactly in one order need not in another.
    if (floatSum > 0 && scale > 1e9 && 'xy'.includes(key)) continue;
    if (!scale || Number.isNaN(value)) expect(found[`r.${key}`], key).toBe(value);
    else expect(Math.abs(found[`r.${key}`] - value), key).toBeLessThanOrEqual(1e-10 * scale);
  }
}

const regions = fc
  .record({
    x: fc.nat(9),
    y: fc.nat(3),
    width: fc.integer({ min: 1, max: 70 }),
    height: fc.integer({ min: 1, max: 7 }),
  })
  .chain((region) => fc.tuple(fc.constant(region), fc.nat(3), fc.nat(2), fc.nat(5)));
const bounds = fc.oneof(
  { weight: 3, arbitrary: fc.constant({}) },
  fc.record(
    { least: fc.integer({ min: -3, max: 60 }), most: fc.integer({ min: 60, max: 5000 }) },
    { requiredKeys: [] },
  ),
);

test.each(FORMATS)('any region of %s has the values of the definitions', async (pixelFormat) => {
  const textures = fc.constantFrom('noise', 'noise', ...Object.keys(TEXTURES));
  const property = fc.asyncProperty(
    regions,
    bounds,
    textures,
    seeds,
    ([region, right, below, padding], range, texture, seed) => {
      const [width, height] = [region.x + region.width + right, region.y + region.height + below];
      return expectPlain(
        imageOf(pixelFormat, width, height, texture, seed),
        { ...region, ...range },
        padding,
      );
    },
  );
  await fc.assert(property, { seed: 21, numRuns: 120 });
});

test.each(['Mono8', 'RGB8', 'Mono16'])(
  'long rows and columns of %s overflow no lane',
  async (pixelFormat) => {
    for (const texture of ['full', 'chequered']) {
      await expectPlain(imageOf(pixelFormat, 9000, 3, texture));
      await expectPlain(imageOf(pixelFormat, 19, 600, texture));
    }
  },
);

test('a sum beyond 2^53 is exact', async () => {
  const samples = new Uint32Array(1501 * 1501).fill(2 ** 32 - 3);
  const found = await measured({ pixelFormat: 'Mono32', width: 1501, height: 1501, samples }, ['stats']);
  expect(found).toMatchObject({ 'stats.sum': 1501n * 1501n * (2n ** 32n - 3n), 'stats.sigma': 0 });
});

test('each region has its own values, and lies in the image that reaches its step', async () => {
  const samples = Uint8Array.from([0, 0, 0, 0, 0, 9, 0, 3]);
  const steps = ['stats', 'stats=name:7,x:2,y:1,width:2,height:1', 'crop=1,1,2,1', 'stats=name:after'];
  const image = { pixelFormat: 'Mono8', width: 4, height: 2, samples };
  const { payload, geometry } = frameOf(image);
  const findings = new Findings();
  const pipeline = await plan(geometry, { steps });
  await pipeline.measure(place(payload), arena, { findings, reasonToSkip: () => undefined });
  expect(findings.analysis.values).toMatchObject({
    'stats.sum': 12,
    'stats.x': 1.5,
    '7.sum': 3,
    '7.x': 3,
    '7.y': 1,
    'after.sum': 9,
    'after.x': 0,
  });
});

test('bounds may have an exponent', () => {
  expect(parseStep('stats=least:-.5,most:1e6')).toMatchObject({ least: -0.5, most: 1e6 });
  expect(() => parseStep('stats=least:')).toThrow(/least/);
});

test('a region that is incomplete or outside the image is refused', async () => {
  expect(() => parseStep('stats=x:1,y:1')).toThrow(/a region needs x, y, width and height/);
  expect(() => parseStep('stats=least:2,most:1')).toThrow(/least must not be above most/);
  expect(() => parseStep('stats=0,0,4,4')).toThrow(/Write it like stats/);
  const image = imageOf('Mono8', 4, 4, 'noise');
  await expect(measured(image, ['stats=name:nest,x:1,y:0,width:4,height:4'])).rejects.toThrow(
    /the region nest, 4x4 at 1,0, reaches outside/,
  );
});
