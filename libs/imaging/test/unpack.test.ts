import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { findPixelFormat, makeGeometry, PIXEL_FORMATS } from '#frame';
import { previewPayload } from '#imaging';
import {
  bytesOf,
  expectSame,
  frameOf,
  frameOfRows,
  noiseImages,
  paint,
  randomFrom,
  recorded,
  seeds,
} from './support.js';

const inGroups = (values, size) =>
  Array.from({ length: Math.ceil(values.length / size) }, (_, i) => [
    ...values.slice(i * size, (i + 1) * size),
  ]);

function lowestBitFirst(values, bits) {
  const stream = values.flatMap((value) => Array.from({ length: bits }, (_, bit) => (value >> bit) & 1));
  return inGroups(stream, 8).map((byte) => byte.reduce((sum, bit, place) => sum + bit * 2 ** place, 0));
}

/** Samples to bytes as a camera sends them, going by the format's name alone. */
function pack(name, values) {
  if (name.endsWith('10p')) return lowestBitFirst(values, 10);
  if (name.endsWith('12p')) return lowestBitFirst(values, 12);
  if (name.endsWith('12Packed')) {
    return inGroups(values, 2).flatMap(([a, b]) =>
      b === undefined ? [a >> 4, a & 15] : [a >> 4, (a & 15) | ((b & 15) << 4), b >> 4],
    );
  }
  if (name.startsWith('BGR')) {
    return inGroups(values, name === 'BGR8' ? 3 : 4).flatMap(([r, g, b, ...alpha]) => [b, g, r, ...alpha]);
  }
  if (name.endsWith('8')) return values;
  return values.flatMap((value) =>
    name.endsWith('BE') ? [value >> 8, value & 255] : [value & 255, value >> 8],
  );
}

/** With no padding given, the rows follow each other bit by bit. */
function send(image, padding) {
  const { width, height, pixelFormat, samples } = image;
  const packed = (values) => Buffer.from(pack(pixelFormat, values));
  if (padding !== undefined)
    return frameOfRows(inGroups(samples, samples.length / height).map(packed), image, padding);
  return { payload: packed([...samples]), geometry: makeGeometry({ width, height, pixelFormat }) };
}

const YUV_FORMATS = ['YUYV', 'UYVY'];
const EXACT_FORMATS = Object.keys(PIXEL_FORMATS).filter((name) => !YUV_FORMATS.includes(name));
const paddings = fc.option(fc.nat(9), { nil: undefined, freq: 2 });

/** BT.601 in limited range, from the standard's luma weights. */
function toRgb(y, u, v) {
  const luma = ((y - 16) * 255) / 219;
  const red = luma + ((v - 128) * 255 * (1 - 0.299)) / 112;
  const blue = luma + ((u - 128) * 255 * (1 - 0.114)) / 112;
  const green = (luma - 0.299 * red - 0.114 * blue) / 0.587;
  return [red, green, blue].map((value) => Math.min(255, Math.max(0, Math.round(value))));
}

describe('pixel formats', () => {
  it.each(EXACT_FORMATS)('keeps every value of %s', async (name) => {
    await fc.assert(
      fc.asyncProperty(noiseImages([name], { max: 27 }), paddings, async (image, padding) => {
        expectSame(await recorded(send(image, padding)), image);
      }),
      { numRuns: 15 },
    );
  });

  it.each(YUV_FORMATS)('makes RGB of %s', async (pixelFormat) => {
    const side = fc.integer({ min: 1, max: 40 });
    await fc.assert(
      fc.asyncProperty(side, side, fc.nat(9), seeds, async (width, height, padding, seed) => {
        const random = randomFrom(seed);
        const rows = Array.from({ length: height }, () => Buffer.alloc(4 * Math.ceil(width / 2)).map(random));
        const expected = paint('RGB8', width, height, (x, y, channel) => {
          const [a, b, c, d] = rows[y].subarray(4 * (x >> 1));
          return (pixelFormat === 'YUYV' ? toRgb(x % 2 ? c : a, b, d) : toRgb(x % 2 ? d : b, a, c))[channel];
        });
        expectSame(await recorded(frameOfRows(rows, { width, pixelFormat }, padding)), expected, 1);
      }),
      { numRuns: 30 },
    );
  });

  it('leaves out what follows the image in the payload', async () => {
    const image = paint('Mono12', 5, 3, randomFrom(1));
    const payload = Buffer.concat([bytesOf(image.samples), Buffer.alloc(99, 0xee)]);
    const geometry = makeGeometry({ ...image, payloadBytes: payload.length });
    expectSame(await recorded({ payload, geometry }), image);
  });

  it.each([
    ['Mono10p', 'Mono10'],
    ['Mono12p', 'Mono12'],
    ['BayerGB12Packed', 'BayerGB12'],
    ['Mono16BE', 'Mono16'],
    ['BGR8', 'RGB8'],
  ])('previews %s like %s', async (name, plain) => {
    const preview = ({ payload, geometry }) => previewPayload(payload, geometry);
    await fc.assert(
      fc.asyncProperty(noiseImages([name], { max: 15 }), paddings, async (image, padding) => {
        expect(await preview(send(image, padding))).toEqual(
          await preview(frameOf({ ...image, pixelFormat: plain })),
        );
      }),
      { numRuns: 10 },
    );
  });
});

describe('faults that other recorders had', () => {
  async function samplesOf(hex, name, layout, steps = []) {
    const geometry = makeGeometry({ height: 1, ...layout, pixelFormat: findPixelFormat(name) });
    return [...(await recorded({ payload: Buffer.from(hex, 'hex'), geometry }, { steps })).samples];
  }

  it('keeps the padding of rows out of the image', async () => {
    expect(await samplesOf('010203EE040506EE', 'Mono8', { width: 3, height: 2, stride: 4 })).toEqual([
      1, 2, 3, 4, 5, 6,
    ]);
  });

  it('tells the two 12-bit packings apart', async () => {
    expect(await samplesOf('ABCDEF', 'Mono12p', { width: 2 })).toEqual([0xdab, 0xefc]);
    expect(await samplesOf('ABCDEF', 'Mono12Packed', { width: 2 })).toEqual([0xabd, 0xefc]);
  });

  it('tells the two byte orders apart', async () => {
    expect(await samplesOf('1234', 'gray16be', { width: 1 })).toEqual([0x1234]);
    expect(await samplesOf('1234', 'Mono16', { width: 1 })).toEqual([0x3412]);
  });

  it('makes red of BayerRG8 tiles that are lit at the top left', async () => {
    const samples = await samplesOf('FF00FF0000000000'.repeat(2), 'BayerRG8', { width: 4, height: 4 }, [
      'demosaic',
    ]);
    expect(inGroups(samples, 3)).toEqual(Array(16).fill([255, 0, 0]));
  });
});
