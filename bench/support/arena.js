// A scene for video codecs, which gain nothing on unrelated frames: a still, textured floor, a dark blob that runs in
// bouts, and a sensor's noise. It is a model, and real footage makes larger files.
import { closeSync, fdatasyncSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const NOISE_VALUES = 1 << 20;
const ELECTRONS_PER_LEVEL = 40;
const BLOB_LIGHT = 20;
/** The floor has detail of these sizes in pixels, each with this contrast. */
const GRAINS = [
  [256, 70],
  [64, 40],
  [16, 30],
  [4, 16],
];

function seeded(state) {
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

function makeFloor(width, height, channels, random) {
  const floor = new Float32Array(width * height * channels).fill(70);
  for (const [size, contrast] of GRAINS) {
    const across = Math.ceil(width / size) + 1;
    // Only the coarse detail has colour.
    const colours = size > 16 ? channels : 1;
    const knots = Float32Array.from({ length: across * (Math.ceil(height / size) + 1) * colours }, random);
    for (let at = 0; at < floor.length; at++) {
      const pixel = Math.floor(at / channels);
      const [x, y] = [(pixel % width) / size, Math.floor(pixel / width) / size];
      const knot = (Math.floor(y) * across + Math.floor(x)) * colours + (at % colours);
      const along = (from) => knots[from] + (x % 1) * (knots[from + colours] - knots[from]);
      floor[at] += contrast * ((1 - (y % 1)) * along(knot) + (y % 1) * along(knot + across * colours));
    }
  }
  return floor;
}

/** Writes `count` raw frames. The blob runs there and back in a quarter of them, so the clip can be looped. */
export function makeArena(dir, [width, height], pixelFormat, count) {
  const channels = pixelFormat === 'RGB8' ? 3 : 1;
  const random = seeded(1);
  const floor = makeFloor(width, height, channels, random);
  const sigmas = floor.map((light) => Math.sqrt(light / ELECTRONS_PER_LEVEL));
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const noise = Float32Array.from({ length: NOISE_VALUES }, normal);
  const size = `${width}x${height}`;
  const file = join(dir, `arena-${size}-${pixelFormat}.raw`);
  const descriptor = openSync(file, 'w');
  const frame = new Uint8ClampedArray(floor.length);
  for (let index = 0; index < count; index++) {
    const shift = Math.floor(random() * NOISE_VALUES);
    const noiseAt = (at) => noise[(at + shift) % NOISE_VALUES];
    for (let at = 0; at < frame.length; at++) frame[at] = floor[at] + sigmas[at] * noiseAt(at);
    const angle = 0.05 * Math.max(0, count / 8 - Math.abs(index - count / 2));
    const [x, y] = [width * (0.5 + 0.3 * Math.cos(angle)), height * (0.5 + 0.3 * Math.sin(angle))];
    for (let row = Math.ceil(y - width / 32); row < y + width / 32; row++) {
      const half = Math.sqrt((width / 16) ** 2 - 4 * (row - y) ** 2);
      const [from, to] = [x - half, x + half].map((column) => (row * width + Math.round(column)) * channels);
      for (let at = from; at < to; at++)
        frame[at] = BLOB_LIGHT + Math.sqrt(BLOB_LIGHT / ELECTRONS_PER_LEVEL) * noiseAt(at);
    }
    writeFileSync(descriptor, frame);
  }
  fdatasyncSync(descriptor);
  closeSync(descriptor);
  const args = ['--source', file, '--size', size, '--pixel-format', pixelFormat, '--loop'];
  return { file, size, count, args, frameBytes: frame.length, decodeAs: channels > 1 ? 'rgb24' : 'gray' };
}
