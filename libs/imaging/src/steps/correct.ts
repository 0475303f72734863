import { z } from 'zod';
import { messageOf } from '#support';
import { describeShape, hasAlpha, type ImageShape, maxValue, sampleBytes, type Samples } from '../image.js';
import { decodeFile } from '../sharp.js';
import { keyed, nameSchema, refusal, type Resources, sampleStage, type StepKind } from './step.js';

export const correctSchema = z
  .strictObject({ type: z.literal('correct'), dark: nameSchema.optional(), flat: nameSchema.optional() })
  .refine((step) => step.dark ?? step.flat, 'name a dark reference, a flat one or both');

async function loadReference(name: string, input: ImageShape, resources: Resources): Promise<Samples> {
  const refuse = (cause: string): Error =>
    refusal(
      'correct',
      input,
      `the reference ${name} ${cause}. Record it as PNG or TIFF, with the same source and earlier steps`,
    );
  const reference = await resources
    .readReference(name)
    .then(decodeFile)
    .catch((error: unknown) => {
      throw refuse(`cannot be read (${messageOf(error)})`);
    });
  const sameSize = (['width', 'height', 'channels'] as const).every((key) => reference[key] === input[key]);
  if (!sameSize || sampleBytes(reference) !== sampleBytes(input))
    throw refuse(`is ${describeShape(reference)}`);
  const max = maxValue(input);
  if (reference.data.some((value) => value > max)) throw refuse(`has values above ${max}`);
  return reference.data;
}

/** Evens out each colour to its own mean response. A sample that does not respond keeps a gain of 1. */
function gainsFrom(flat: Samples, dark: Samples, input: ImageShape): Float32Array {
  const { width, channels, bayer } = input;
  const colourOf = (i: number): number => (bayer ? ((i % width) & 1) + 2 * ((i / width) & 1) : i % channels);
  const gains = new Float32Array(flat.length).map((_, i) => Math.max(0, flat[i]! - dark[i]!));
  const totals = new Float64Array(4);
  const counts = new Float64Array(4);
  gains.forEach((response, i) => {
    totals[colourOf(i)]! += response;
    counts[colourOf(i)]! += Math.sign(response);
  });
  if (totals.every((total) => total === 0)) {
    throw refusal(
      'correct',
      input,
      'the flat reference is nowhere brighter than the dark. Check which is which',
    );
  }
  return gains.map((response, i) => (response ? totals[colourOf(i)]! / counts[colourOf(i)]! / response : 1));
}

/** Dark- and flat-field correction: (frame - dark) * mean(flat - dark) / (flat - dark). Alpha is kept. */
export const correct: StepKind<z.infer<typeof correctSchema>> = {
  example: 'correct=dark:NAME,flat:NAME',
  fromFlag: (values) => Object.fromEntries(keyed(values)),
  async plan(step, input, resources) {
    const { width, height, channels } = input;
    const length = width * height * channels;
    const dark = step.dark ? await loadReference(step.dark, input, resources) : new Uint8Array(length);
    const gains = step.flat
      ? gainsFrom(await loadReference(step.flat, input, resources), dark, input)
      : new Float32Array(length).fill(1);
    const max = maxValue(input);
    return sampleStage(input, (source, out) => {
      for (let i = 0; i < length; i++) {
        const signal = source[i]! - dark[i]!;
        // The mask zeroes a negative signal. A branch would be mispredicted all over a dark scene.
        const value = (signal & ~(signal >> 31)) * gains[i]! + 0.5;
        out[i] = value < max ? value : max;
      }
      if (hasAlpha(input)) for (let i = channels - 1; i < length; i += channels) out[i] = source[i]!;
    });
  },
};
