import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PYTHON } from '../python/python.js';
import { ROOT } from '../support/cli.js';
import { startEngine } from '../support/engine.js';
import { scratch } from '../support/scratch.js';
import { readLedger } from '../support/sessions.js';

const [WIDTH, HEIGHT] = [161, 121];
const paint = (Samples, sampleAt) =>
  Samples.from({ length: WIDTH * HEIGHT }, (_, at) => sampleAt(at % WIDTH, Math.floor(at / WIDTH)));

/** Each frame's values. */
async function measure(example, step, pixelFormat, frames) {
  const source = join(scratch(), 'frames.raw');
  writeFileSync(source, Buffer.concat(frames.map(({ buffer }) => Buffer.from(buffer))));
  const stepModules = [join(ROOT, 'examples', example)];
  const engine = await startEngine({
    source,
    size: `${WIDTH}x${HEIGHT}`,
    pixelFormat,
    stepModules,
    python: PYTHON,
  });
  const { record } = await engine.record({ format: 'tiff', steps: [{ type: 'custom', ...step }] });
  return readLedger(record.location).map(({ values, analysisError }) => analysisError ?? values);
}

/** A bright, round floor in dark surroundings, with a dropping on it. */
const arenaWith = (animal) =>
  paint(Uint8Array, (x, y) => {
    if (Math.hypot(x - 80, y - 60) > 58 || Math.hypot(x - 45, y - 30) < 2) return 20;
    if (!animal) return 200;
    const [dx, dy, turn] = [x - animal.x, y - animal.y, (animal.angle * Math.PI) / 180];
    const [along, across] = [
      dx * Math.cos(turn) + dy * Math.sin(turn),
      dy * Math.cos(turn) - dx * Math.sin(turn),
    ];
    return Math.hypot(along / 14, across / 6) <= 1 ? 35 : 200;
  });

test('the position example finds the animal, and not the wall or a dropping', async () => {
  const path = [
    { x: 100, y: 70, angle: 0 },
    { x: 85.5, y: 90, angle: 30 },
    { x: 70, y: 60.5, angle: -60 },
  ];
  const step = { name: 'position', options: { radius: 57, reach: 20 } };
  const found = await measure('position-step.py', step, 'Mono8', [...path, undefined].map(arenaWith));
  expect(found).toMatchObject([
    ...path.map(({ x, y, angle }) => ({
      'position.x': expect.closeTo(x, 1),
      'position.y': expect.closeTo(y, 1),
      'position.angle': expect.closeTo(angle, -0.5),
    })),
    { 'position.x': 'NaN', 'position.area': 9 },
  ]);
});

test("the radial example gives each ring's mean, without a detector's gap", async () => {
  const rings = paint(Int32Array, (x, y) =>
    x === 44 ? -1 : 1000 * Math.floor(Math.hypot(x - 40, y - 50) / 20),
  );
  const step = { name: 'radial', options: { x: 40, y: 50, rings: 8, ringWidth: 20 } };
  expect(await measure('radial-step.js', step, 'Mono32s', [rings])).toEqual([
    { 'radial.profile': [0, 1000, 2000, 3000, 4000, 5000, 6000, 'NaN'] },
  ]);
});
