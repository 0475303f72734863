import { z } from 'zod';
import { DeadlineError, messageOf, withDeadline } from '#support';
import {
  copyRaster,
  denseBytes,
  describeShape,
  type Image,
  type ImageShape,
  imageShapeSchema,
  isOrdinary,
  sampleArray,
  type Samples,
  samplesOf,
  toRaster,
} from '../image.js';
import { HostedStage } from './hosted/hosted-stage.js';
import type { HostedStep } from './hosted/step-host.js';
import {
  type CustomStep,
  flagValue,
  keyed,
  nameSchema,
  refusal,
  type Stage,
  type StepKind,
  type StepOptions,
} from './step.js';

const MAX_OPTIONS = 32;

export const customSchema = z.strictObject({
  type: z.literal('custom'),
  name: nameSchema,
  options: z
    .record(nameSchema, z.union([z.string().max(1024), z.number(), z.boolean()]))
    .refine((options) => Object.keys(options).length <= MAX_OPTIONS, `at most ${MAX_OPTIONS} options`)
    .optional(),
});

function promisedShape(step: CustomStep<Samples>, input: ImageShape, options: StepOptions): ImageShape {
  try {
    const shape = imageShapeSchema.parse(step.outputShape ? step.outputShape({ ...input }, options) : input);
    if (shape.bayer && shape.channels > 1)
      throw new Error('its output shape is a mosaic with several channels');
    return shape;
  } catch (error) {
    const cause =
      error instanceof z.ZodError ? `bad output shape ${z.prettifyError(error)}` : messageOf(error);
    throw refusal(step.name, input, `${cause}. Check the step and its options`);
  }
}

function keepsPromise(result: Image | undefined, output: ImageShape): result is Image {
  return (
    result?.width === output.width &&
    result.height === output.height &&
    result.data instanceof sampleArray(output) &&
    result.data.byteLength === denseBytes(output)
  );
}

/** The hosted stage notes its values and its failures itself. */
function measuring(hosted: HostedStep, input: ImageShape, options: StepOptions): Stage {
  const stage = new HostedStage(hosted, options, input);
  return { output: input, name: hosted.name, measure: (...work) => stage.apply(...work).then(() => ({})) };
}

function planScript(
  step: CustomStep<Samples>,
  hosted: HostedStep | undefined,
  input: ImageShape,
  options: StepOptions,
): Stage {
  const { name } = step;
  if (!step.anySamples && !isOrdinary(input)) {
    throw refusal(
      name,
      input,
      'it takes unsigned samples of up to 16 bits. Remove it, or give it "anySamples: true" if its code can take these',
    );
  }
  const output = promisedShape(step, input, options);
  const measured = hosted && measuring(hosted, input, options);
  if (measured && !step.apply) return measured;
  return {
    ...measured,
    output,
    async apply(raster, arena, { frame, patienceMs }) {
      const image = { ...input, data: samplesOf(copyRaster(raster, arena)) };
      const applying = Promise.resolve(step.apply?.(image, options, frame));
      const result = await withDeadline(applying, patienceMs, 'a step').catch((error: unknown) => {
        if (error instanceof DeadlineError) arena.abandoned = true;
        throw error;
      });
      if (!keepsPromise(result, output))
        throw new Error(`The custom step ${name} must return a ${describeShape(output)} image, and did not.`);
      return toRaster(output, result.data, arena);
    },
  };
}

async function planPython(
  hosted: HostedStep,
  input: ImageShape,
  options: StepOptions,
  keepsPayload: boolean,
): Promise<Stage> {
  const { name, host, image } = hosted;
  const { output = input } = await host
    .inTurn(() => host.ask({ ask: 'plan', step: name, options, input }))
    .catch((error: unknown) => {
      throw refusal(name, input, `${messageOf(error).split('\n')[0]}. Check the step and its options`);
    });
  if (!(image ?? !keepsPayload)) return measuring(hosted, input, options);
  const stage = new HostedStage(hosted, options, input, output);
  return { output, name, apply: (...work) => stage.apply(...work) };
}

export const custom: StepKind<z.infer<typeof customSchema>> = {
  example: 'custom=NAME,key:value',
  anySamples: true,
  fromFlag([name, ...values]) {
    const options = Object.fromEntries(keyed(values).map(([key, value]) => [key, flagValue(value)]));
    return values.length > 0 ? { name, options } : { name };
  },
  async plan({ name, options = {} }, input, { customSteps, keepsPayload }) {
    const { script, hosted } = await customSteps.find(name);
    if (script) return planScript(script, hosted, input, options);
    return hosted ? planPython(hosted, input, options, keepsPayload) : { output: input, name };
  },
};
