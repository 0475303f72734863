import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { loadCustomSteps } from '#imaging';
import { UsageError } from '#support';
import { scratch } from '../../../test/support/scratch.js';
import { encode, expectSame, frameOf, paint, plan, randomFrom, recorded, sampleAt } from './support.js';

const EXAMPLE = fileURLToPath(new URL('../../../examples/invert-step.js', import.meta.url));
const image = paint('Mono12', 6, 5, randomFrom(1));
const using = (step, flag = 'custom=mine') => ({
  steps: [flag],
  customSteps: { find: async (name) => ({ name, script: { name, ...step } }) },
});

describe("an operator's own step", () => {
  it('inverts, as the example, within the significant bits and without touching alpha', async () => {
    const options = { steps: ['custom=invert'], customSteps: await loadCustomSteps([EXAMPLE]) };
    expectSame(
      await recorded(frameOf(image), options),
      paint('Mono12', 6, 5, (x, y) => 4095 - sampleAt(image, x, y)),
    );
    const pixel = (...values) => paint('RGBA8', 2, 1, (x, y, channel) => values[channel]);
    expectSame(await recorded(frameOf(pixel(0, 5, 255, 9), 1), options), pixel(255, 250, 0, 9));
  });

  it('may take options, wait, and return another shape', async () => {
    const outputShape = (shape) => ({ ...shape, bits: 8 });
    const apply = async (input, { above }) => ({
      ...outputShape(input),
      data: Uint8Array.from(input.data, (value) => (value > above ? 255 : 0)),
    });
    const result = await recorded(frameOf(image), using({ outputShape, apply }, 'custom=mine,above:2000'));
    expectSame(
      result,
      paint('Mono8', 6, 5, (x, y) => (sampleAt(image, x, y) > 2000 ? 255 : 0)),
    );
  });

  it.each([
    ['nothing', () => undefined],
    ['too few samples', (input) => ({ ...input, data: input.data.subarray(1) })],
    ['samples of another size', (input) => ({ ...input, data: new Uint8Array(input.data.byteLength) })],
  ])('fails the frame when it returns %s', async (_, apply) => {
    await expect(encode(frameOf(image), using({ apply }))).rejects.toThrow(
      /must return a 6x5 12-bit grey image/,
    );
  });

  it.each([
    [
      /needs colour/,
      () => {
        throw new Error('needs colour');
      },
    ],
    [/bad output shape/, (shape) => ({ ...shape, width: 0 })],
  ])('is refused before capture with %s', async (message, outputShape) => {
    const planning = plan(frameOf(image).geometry, using({ outputShape }));
    await expect(planning).rejects.toThrow(UsageError);
    await expect(planning).rejects.toThrow(message);
  });

  it('that does not measure may have a timeout of its own making', async () => {
    const path = join(scratch(), 'step.mjs');
    writeFileSync(path, 'export default { name: "a", timeout: 120000, apply: (image) => image }');
    const options = { steps: ['custom=a'], customSteps: await loadCustomSteps([path]) };
    expectSame(await recorded(frameOf(image), options), image);
  });

  it.each([
    ['export default { name: "a", timeout: 0, measure() {} }', /timeout/],
    ['export default {', /Cannot load the step module/],
    ['export const name = "a"', /exports no usable step/],
    ['export default { name: "a" }', /apply: must be a function/],
    [
      'export default [{ name: "a", apply() {} }, { name: "invert", apply() {} }]',
      /second step named invert/,
    ],
  ])('is not loaded from `%s`', async (code, message) => {
    const path = join(scratch(), 'step.mjs');
    writeFileSync(path, code);
    const loading = loadCustomSteps([EXAMPLE, path]);
    await expect(loading).rejects.toThrow(UsageError);
    await expect(loading).rejects.toThrow(message);
  });
});
