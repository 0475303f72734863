import { readFile } from 'node:fs/promises';
import type { Geometry } from '#frame';
import {
  containerOf,
  createPipeline,
  isVideo,
  loadCustomSteps,
  type Pipeline,
  type Recipe,
  tryVideoEncoder,
  videoSettings,
} from '#imaging';
import { folderOf } from '#recording';
import { UsageError } from '#support';
import type { AcquirerSettings } from '../settings.js';
import type { SessionRequest } from './request.js';

function framesPerFile(
  { framesPerFile, fileLengthSeconds }: Pick<SessionRequest, 'framesPerFile' | 'fileLengthSeconds'>,
  fps: number | undefined,
): number | undefined {
  if (fileLengthSeconds === undefined) return framesPerFile;
  if (framesPerFile !== undefined)
    throw new UsageError(
      'The length of a file and its number of frames say the same. Leave one of them out.',
    );
  if (fps) return Math.max(1, Math.round(fileLengthSeconds * fps));
  throw new UsageError(
    'The source states no rate, so a length of time says nothing of a file. Give it an --fps, or split with --frames-per-file.',
  );
}

/** The operator's effort, quality and split belong to the operator's format. `fps` is the source's nominal rate. */
export function chooseRecipe(
  request: SessionRequest,
  usual: AcquirerSettings['recipe'],
  fps?: number,
): Recipe {
  const { format = usual.format, steps = usual.steps } = request;
  const inherited: Partial<typeof usual> = format === usual.format ? usual : {};
  const { pngEffort = inherited.pngEffort, quality = inherited.quality } = request;
  const { crf = inherited.crf, keyframeEvery = inherited.keyframeEvery } = request;
  const asksForSplit = (request.framesPerFile ?? request.fileLengthSeconds) !== undefined;
  return {
    ...{ format, pngEffort, quality, crf, keyframeEvery },
    // Written out, so that session.json tells them whatever later releases take as usual.
    ...(isVideo(format) && videoSettings({ crf, keyframeEvery })),
    framesPerFile: framesPerFile(asksForSplit ? request : inherited, fps),
    steps,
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
  // Elsewhere, a processor that can do it may yet join.
  if (pipeline.video && hasLocalProcessors && settings.redisIsPrivate) await tryVideoEncoder();
  return { pipeline, references };
}
