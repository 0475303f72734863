import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as zarrita from 'zarrita';
import { simulatedPayload } from '#driver';
import { makeGeometry, PIXEL_FORMATS } from '#frame';
import { fileLayout, previewFile, previewPayload } from '#imaging';
import { UsageError } from '#support';
import {
  bytesOf,
  encode,
  expectSame,
  frameOf,
  paint,
  plan,
  randomFrom,
  readWithSharp,
  seeds,
} from './support.js';

const TYPES = {
  Mono8s: Int8Array,
  Mono16s: Int16Array,
  Mono32: Uint32Array,
  Mono32s: Int32Array,
  Mono32f: Float32Array,
  RGB32f: Float32Array,
};
const NAMES = Object.keys(TYPES);

const row = (pixelFormat, values) => ({
  pixelFormat,
  width: values.length,
  height: 1,
  samples: TYPES[pixelFormat].from(values),
});

/** Random bits, which as floats include NaNs of every kind. */
function noise(pixelFormat, width, height, seed) {
  const samples = new TYPES[pixelFormat](width * height * PIXEL_FORMATS[pixelFormat].channels);
  const random = randomFrom(seed);
  bytesOf(samples).set(bytesOf(samples).map(() => (random() % 3 ? random() : 255)));
  return { pixelFormat, width, height, samples };
}

/** What zarrita finds in a recording of one frame. */
async function throughZarr(frame, options) {
  const { file, output } = await encode(frame, { format: 'zarr', ...options });
  const metadata = Buffer.from(fileLayout('zarr').sidecars({ image: output, frameCount: 1 })[1].text);
  const store = new Map([
    ['/zarr.json', metadata],
    ['/c.0.0.0.0', file],
  ]);
  return zarrita.get(await zarrita.open.v3(zarrita.root(store), { kind: 'array' }));
}

const preview = (image) => {
  const { payload, geometry } = frameOf(image, 1);
  return previewPayload(payload, geometry);
};

describe('signed, 32-bit and float samples', () => {
  it.each(NAMES)('of %s keep their bits in bin, and in zarr through crop, flip and rotate', async (name) => {
    const side = fc.integer({ min: 2, max: 70 });
    await fc.assert(
      fc.asyncProperty(side, side, fc.nat(5), seeds, async (width, height, padding, seed) => {
        const image = noise(name, width, height, seed);
        const frame = frameOf(image, padding);
        expect((await encode(frame, { format: 'bin' })).file.equals(frame.payload)).toBe(true);

        const steps = [`crop=1,0,${width - 1},${height}`, 'flip=vertical', 'rotate=90'];
        const { data, shape } = await throughZarr(frame, { steps });
        const { channels } = PIXEL_FORMATS[name];
        expect([data.constructor, shape]).toEqual([TYPES[name], [1, channels, width - 1, height]]);
        // That flip and that rotation make a transposition.
        const size = data.BYTES_PER_ELEMENT;
        const expected = Buffer.alloc(data.byteLength);
        for (let channel = 0, to = 0; channel < channels; channel++) {
          for (let x = 1; x < width; x++) {
            for (let y = 0; y < height; y++, to += size) {
              const from = size * ((y * width + x) * channels + channel);
              bytesOf(image.samples).copy(expected, to, from, from + size);
            }
          }
        }
        expect(bytesOf(data).equals(expected)).toBe(true);
      }),
      { numRuns: 10 },
    );
  });

  it('include NaN, the infinities and minus zero', async () => {
    const image = row('Mono32f', [NaN, Infinity, -Infinity, -0, 1e-45, -2.5]);
    expect((await throughZarr(frameOf(image))).data).toEqual(image.samples);
  });

  it.each(['bin=2', 'resize=2x2', 'to8bit', 'demosaic', 'correct=dark:dark'])(
    'are refused by %s',
    async (step) => {
      for (const name of NAMES) {
        const planning = plan(frameOf(noise(name, 4, 4, 1)).geometry, { format: 'zarr', steps: [step] });
        await expect(planning).rejects.toThrow(UsageError);
        await expect(planning).rejects.toThrow(/unsigned samples of up to 16 bits\. Remove it/);
      }
    },
  );

  it('reach a custom step only if it asks for them', async () => {
    const halve = {
      outputShape: (shape) => ({ ...shape, bits: 32, sample: 'float' }),
      apply: (image) => ({ ...image, data: Float32Array.from(image.data, (value) => value / 2) }),
    };
    const run = (step) =>
      throughZarr(frameOf(row('Mono16s', [-3, 5])), {
        steps: ['custom=halve'],
        customSteps: { find: async (name) => ({ name, script: { name, ...step } }) },
      });
    await expect(run(halve)).rejects.toThrow(/16-bit signed grey.*anySamples/);
    expect([...(await run({ ...halve, anySamples: true })).data]).toEqual([-1.5, 2.5]);
    await expect(
      run({ ...halve, anySamples: true, apply: (image) => ({ ...image, data: new Int32Array(2) }) }),
    ).rejects.toThrow(/must return a 2x1 32-bit float/);
  });
});

describe('their preview', () => {
  it.each([
    ['Mono16s', [-900, -20, -32_768, 32_767]],
    ['Mono32', [7, 90_000, 7, 2 ** 32 - 1]],
    ['Mono32f', [-0.25, 0.5, NaN, Infinity]],
  ])('of %s is stretched over the measured values, whatever marks the gaps', async (name, values) => {
    const { jpeg, range } = await preview(
      row(
        name,
        values.flatMap((value) => Array(8).fill(value)),
      ),
    );
    expect(range).toEqual(values.slice(0, 2));
    expectSame(
      await readWithSharp(jpeg),
      paint('RGB8', 32, 1, (x) => (x & 8 ? 255 : 0)),
      2,
    );
  });

  it('shows a single count on an empty detector, and survives a frame with no number in it', async () => {
    const sparse = { ...noise('Mono32', 64, 64, 1), samples: new Uint32Array(4096).fill(3, 9, 10) };
    expect(await preview(sparse)).toMatchObject({
      range: [0, 3],
      histogram: [4095, ...Array(62).fill(0), 1],
    });
    expect((await preview(row('Mono32f', [NaN, NaN]))).histogram).toEqual(Array(64).fill(0));
  });

  it.each(NAMES)("of the simulator's %s is a picture, and the same from a file", async (pixelFormat) => {
    const geometry = makeGeometry({ width: 48, height: 32, pixelFormat });
    const payload = simulatedPayload(geometry, 1);
    const live = await previewPayload(payload, geometry);
    expect(live.histogram.filter(Boolean).length).toBeGreaterThan(16);
    const { file, output } = await encode({ payload, geometry }, { format: 'zarr' });
    expect(await previewFile(file, 'zarr', geometry, output)).toEqual(live);
  });
});
