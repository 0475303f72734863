import { describe, expect, it } from 'vitest';
import { previewFile, previewPayload } from '#imaging';
import { encode, expectSame, frameOf, paint, randomFrom, readWithSharp } from './support.js';

function previewOf(image) {
  const { payload, geometry } = frameOf(image, 1);
  return previewPayload(payload, geometry);
}
const shown = async (image) => readWithSharp((await previewOf(image)).jpeg);

describe('a preview', () => {
  it('is a small picture of the frame', async () => {
    const scene = (scale) => (x, y, channel) => (x * scale) / 16 + (y * scale) / 4 + 40 * channel;
    expectSame(await shown(paint('RGB8', 1280, 200, scene(1))), paint('RGB8', 640, 100, scene(2)), 6);
  });

  it('shows a mosaic in colour', async () => {
    const blue = paint('BayerGB8', 33, 33, (x, y) => (x % 2 === 1 && y % 2 === 0 ? 255 : 0));
    expectSame(
      await shown(blue),
      paint('RGB8', 16, 16, (x, y, channel) => (channel === 2 ? 255 : 0)),
      2,
    );
  });

  it('stretches dim, deep data, whatever a hot pixel says', async () => {
    const dim = paint('Mono16', 64, 64, (x, y) => (x + y === 126 ? 65_535 : x < 32 ? 100 : 140));
    expectSame(
      await shown(dim),
      paint('RGB8', 64, 64, (x) => (x < 32 ? 0 : 255)),
      2,
    );
  });

  it('counts the samples over the range of the significant bits', async () => {
    const { histogram, bits } = await previewOf(paint('Mono12', 4, 1, (x) => [0, 63, 64, 4095][x]));
    expect(bits).toBe(12);
    expect(histogram).toEqual([2, 1, ...Array(61).fill(0), 1]);
  });

  it.each([
    ...['png', 'tiff', 'zarr', 'bin'].flatMap((format) =>
      ['MonoA8', 'RGB8', 'Mono12', 'MonoA16', 'RGBA16', 'BayerGR10'].map((pixelFormat) => [
        format,
        pixelFormat,
      ]),
    ),
    ['webp', 'Mono8'],
    ['webp', 'RGBA8'],
  ])('of a %s file of %s is that of its payload', async (format, pixelFormat) => {
    const image = paint(pixelFormat, 23, 11, randomFrom(1));
    const frame = frameOf(image);
    const { file, output } = await encode(frame, { format });
    expect(await previewFile(file, format, frame.geometry, output)).toEqual(await previewOf(image));
  });

  it('is refused for a short payload, and for a file of another size', async () => {
    const frame = frameOf(paint('Mono8', 4, 4, () => 1));
    await expect(previewPayload(frame.payload.subarray(1), frame.geometry)).rejects.toThrow(/has 15 bytes/);
    const { file, output } = await encode(frame);
    await expect(previewFile(file, 'png', frame.geometry, { ...output, width: 5 })).rejects.toThrow(/is 4x4/);
  });
});
