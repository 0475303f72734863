import { z } from 'zod';
import { PNG_EFFORTS } from './formats/format.js';
import { FORMAT_NAMES } from './formats/index.js';
import { videoSettingsSchema } from './h264/settings.js';
import { stepSchema } from './steps/index.js';

/** Enough for a region in each well of a plate with 384. */
export const MAX_STEPS = 400;

/** What is done to each frame of a session. */
export const recipeSchema = z.strictObject({
  format: z.enum(FORMAT_NAMES),
  pngEffort: z.enum(PNG_EFFORTS).optional(),
  quality: z.int().min(1).max(100).optional(),
  ...videoSettingsSchema.shape,
  framesPerFile: z.int().min(1).optional(),
  steps: z.array(stepSchema).max(MAX_STEPS),
});

export type Recipe = z.infer<typeof recipeSchema>;

/** The recipe alone, out of settings or a session. */
export function recipeOf({
  format,
  pngEffort,
  quality,
  crf,
  keyframeEvery,
  framesPerFile,
  steps,
}: Recipe): Recipe {
  return { format, pngEffort, quality, crf, keyframeEvery, framesPerFile, steps };
}

/** The names of the reference images that the recipe reads. */
export function referencesIn({ steps }: Recipe): string[] {
  const names = steps.flatMap((step) => (step.type === 'correct' ? [step.dark, step.flat] : []));
  return [...new Set(names.filter((name) => name !== undefined))];
}
