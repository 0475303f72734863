import { readFile } from 'node:fs/promises';
import type { Geometry } from '#frame';
import { containerOf, createPipeline, loadCustomSteps, type Pipeline, type Recipe } from '#imaging';
import { folderOf } from '#recording';
import { UsageError } from '#support';
import type { AcquirerSettings } from '../settings.js';
import type { SessionRequest } from './request.js';

/** The operator's effort, quality and split belong to the operator's format. */
export function chooseRecipe(
  { format, pngEffort, quality, framesPerFile, steps }: SessionRequest,
  usual: Recipe,
): Recipe {
  const inherited = (format ?? usual.format) === usual.format ? usual : undefined;
  return {
    format: format ?? usual.format,
    pngEffort: pngEffort ?? inherited?.pngEffort,
    quality: quality ?? inherited?.quality,
    framesPerFile: framesPerFile ?? inherited?.framesPerFile,
    steps: steps ?? usual.steps,
  };
}

/** Refuses a recipe that cannot apply, and reads the references that it uses. */
export async function tryRecipe(
  recipe: Recipe,
  geometry: Geometry,
  settings: AcquirerSettings,
): Promise<{ pipeline: Pipeline; references: Map<string, Uint8Array> }> {
  if (containerOf(recipe.format) && folderOf(settings.output) === undefined) {
    throw new UsageError(
      `A bucket takes no writes at an offset, which the ${recipe.format} format needs. Use zarr, png or tiff, or record into a folder.`,
    );
  }
  const references = new Map<string, Uint8Array>();
  const { stepModules, python, hasLocalProcessors } = settings;
  const customSteps = await loadCustomSteps(stepModules, { python, elsewhere: !hasLocalProcessors });
  const pipeline = await createPipeline(recipe, geometry, {
    customSteps,
    async readReference(name) {
      const path = new Map(Object.entries(settings.references)).get(name);
      if (path === undefined)
        throw new Error('there is none of that name. Add it with --reference NAME=FILE');
      const bytes = await readFile(path);
      references.set(name, bytes);
      return bytes;
    },
  }).finally(() => customSteps.close());
  return { pipeline, references };
}
