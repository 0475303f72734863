import { z } from 'zod';
import { describeIssues, UsageError } from '#support';
import { type ImageShape, isOrdinary } from '../image.js';
import { bin, binSchema } from './bin.js';
import { correct, correctSchema } from './correct.js';
import { crop, cropSchema } from './crop.js';
import { custom, customSchema } from './custom.js';
import { demosaic, demosaicSchema } from './demosaic.js';
import { flip, flipSchema } from './flip.js';
import { resize, resizeSchema } from './resize.js';
import { rotate, rotateSchema } from './rotate.js';
import { stats, statsSchema } from './stats.js';
import { refusal, type PlanResources, type Stage, type StepKind } from './step.js';
import { to8bit, to8bitSchema } from './to8bit.js';

export const stepSchema = z.discriminatedUnion('type', [
  cropSchema,
  binSchema,
  flipSchema,
  rotateSchema,
  resizeSchema,
  demosaicSchema,
  correctSchema,
  to8bitSchema,
  statsSchema,
  customSchema,
]);

export type Step = z.infer<typeof stepSchema>;

const KINDS: { [T in Step['type']]: StepKind<Extract<Step, { type: T }>> } = {
  crop,
  bin,
  flip,
  rotate,
  resize,
  demosaic,
  correct,
  to8bit,
  stats,
  custom,
};

/** Whether a step surely leaves the pixels alone. Of a custom one, only its module can tell. */
export const onlyMeasures = ({ type }: { type: string }): boolean => type === 'stats';

/** Whether frames may get values from these steps. */
export function mayMeasure(steps: readonly Step[]): boolean {
  return steps.some((step) => step.type === 'custom' || onlyMeasures(step));
}

export function planStep(step: Step, input: ImageShape, resources: PlanResources): Stage | Promise<Stage> {
  const kind: StepKind<Step> = KINDS[step.type];
  if (!kind.anySamples && !isOrdinary(input)) {
    throw refusal(
      step.type,
      input,
      'it takes unsigned samples of up to 16 bits. Remove it and save as tiff or zarr, or convert the samples ' +
        'in a custom step before it. Crop, flip and rotate take any samples',
    );
  }
  return kind.plan(step, input, resources);
}

/** Reads the flag form, such as "crop=0,0,640,480". */
export function parseStep(text: string): Step {
  const [type = '', ...rest] = text.trim().split('=');
  if (!Object.hasOwn(KINDS, type)) {
    throw new UsageError(
      `Unknown step ${JSON.stringify(type)}. Choose from ${Object.keys(KINDS).join(', ')}.`,
    );
  }
  const kind = KINDS[type as Step['type']];
  const values =
    rest.length > 0
      ? rest
          .join('=')
          .split(',')
          .map((value) => value.trim())
      : [];
  const result = stepSchema.safeParse({ ...kind.fromFlag(values), type });
  if (result.success) return result.data;
  const cause = describeIssues(result.error, 1);
  throw new UsageError(`Unusable step ${JSON.stringify(text)} (${cause}). Write it like ${kind.example}`);
}
