import { execFileSync } from 'node:child_process';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { PNG } from 'pngjs';
import sharp from 'sharp';
import { expect } from 'vitest';
import { makeGeometry, PIXEL_FORMATS } from '#frame';
import { Arena, checksumOfEncoded, createPipeline, loadCustomSteps, parseStep } from '#imaging';

// An image here is { width, height, pixelFormat, samples }, with the samples dense and interleaved.

export const PLAIN_FORMATS = ['Mono8', 'MonoA8', 'RGB8', 'RGBA8', 'Mono16', 'MonoA16', 'RGB16', 'RGBA16'];

/** One for all tests, so that each finds the leftovers of others in it. */
export const arena = new Arena();

export const seeds = fc.integer({ min: 1, max: 2 ** 30 });

/** A seeded source of 16-bit numbers. */
export function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 16;
  };
}

/** `valueAt(x, y, channel)` is cut to the format's bits. */
export function paint(pixelFormat, width, height, valueAt) {
  const { channels, bits } = PIXEL_FORMATS[pixelFormat];
  const samples = new (bits > 8 ? Uint16Array : Uint8Array)(width * height * channels);
  const mask = 2 ** bits - 1;
  for (let y = 0, i = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      for (let channel = 0; channel < channels; channel++) samples[i++] = valueAt(x, y, channel) & mask;
    }
  }
  return { width, height, pixelFormat, samples };
}

export function sampleAt({ width, pixelFormat, samples }, x, y, channel = 0) {
  return samples[(y * width + x) * PIXEL_FORMATS[pixelFormat].channels + channel];
}

export function noiseImages(pixelFormats, { min = 1, max = 40 } = {}) {
  const side = fc.integer({ min, max });
  return fc
    .tuple(fc.constantFrom(...pixelFormats), side, side, seeds)
    .map(([pixelFormat, width, height, seed]) => paint(pixelFormat, width, height, randomFrom(seed)));
}

export const bytesOf = (samples) => Buffer.from(samples.buffer, samples.byteOffset, samples.byteLength);

/** The payload and geometry of a camera that sends `rows`, each followed by `padding` bytes. */
export function frameOfRows(rows, { width, pixelFormat }, padding = 0) {
  const payload = Buffer.concat(rows.flatMap((row) => [row, Buffer.alloc(padding, 0xee)]));
  const stride = rows[0].length + padding;
  return { payload, geometry: makeGeometry({ width, height: rows.length, pixelFormat, stride }) };
}

export function frameOf(image, padding = 0) {
  const bytes = bytesOf(image.samples);
  const length = bytes.length / image.height;
  const rows = Array.from({ length: image.height }, (_, y) => bytes.subarray(y * length, (y + 1) * length));
  return frameOfRows(rows, image, padding);
}

const noCustomSteps = await loadCustomSteps([]);

/** `steps` are in their flag form. */
export function plan(geometry, { steps = [], references = {}, customSteps = noCustomSteps, ...recipe } = {}) {
  const readReference = async (name) => references[name] ?? Promise.reject(new Error('no such reference'));
  return createPipeline({ format: 'png', ...recipe, steps: steps.map(parseStep) }, geometry, {
    customSteps,
    readReference,
  });
}

export function place(payload) {
  const placed = arena.alloc(payload.length);
  placed.set(payload);
  return placed;
}

/** Encodes one frame, and checks that its payload is left as it was. */
export async function encode({ payload, geometry }, options = {}) {
  const pipeline = await plan(geometry, options);
  arena.reset();
  const placed = place(payload);
  const file = Buffer.from(await pipeline.encode(placed, arena));
  expect(Buffer.compare(placed, payload)).toBe(0);
  expect(checksumOfEncoded(options.format ?? 'png', file)).toBe(crc32(file));
  return { file, output: pipeline.output };
}

/** By pngjs, which checks each chunk's CRC. */
export function readPng(file) {
  const { width, height, depth, colorType, data } = PNG.sync.read(file, { skipRescale: true });
  const kept = { 0: [0], 4: [0, 3], 2: [0, 1, 2], 6: [0, 1, 2, 3] }[colorType];
  const pixelFormat = PLAIN_FORMATS[kept.length - 1 + (depth === 16 ? 4 : 0)];
  return paint(pixelFormat, width, height, (x, y, channel) => data[(y * width + x) * 4 + kept[channel]]);
}

export async function readWithSharp(file) {
  const { data, info } = await sharp(file).raw().toBuffer({ resolveWithObject: true });
  return { width: info.width, height: info.height, samples: data };
}

const FFMPEG_FORMATS = ['gray', 'ya8', 'rgb24', 'rgba', 'gray16le', 'ya16le', 'rgb48le', 'rgba64le'];

export function readWithFfmpeg(path, pixelFormat) {
  const format = FFMPEG_FORMATS[PLAIN_FORMATS.indexOf(pixelFormat)];
  const flags = ['-v', 'error', '-i', path, '-f', 'rawvideo', '-pix_fmt', format, '-'];
  return execFileSync('ffmpeg', flags, { maxBuffer: 1 << 26 });
}

/** Names the first sample that differs, where a diff of the whole would take minutes. */
export function expectSame(actual, expected, tolerance = 0) {
  const outline = ({ width, height, samples }) => [width, height, samples.length, samples.BYTES_PER_ELEMENT];
  expect(outline(actual)).toEqual(outline(expected));
  const i = expected.samples.findIndex((value, i) => Math.abs(value - actual.samples[i]) > tolerance);
  if (i >= 0) expect(actual.samples[i], `sample ${i}`).toBe(expected.samples[i]);
}

/** The image that a PNG recording of the frame holds. */
export async function recorded(frame, options = {}) {
  return readPng((await encode(frame, options)).file);
}
