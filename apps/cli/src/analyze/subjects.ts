// What an analysis is of, and all that can be refused before a processor is started.
import { realpath } from 'node:fs/promises';
import { dirname, extname, resolve, sep } from 'node:path';
import type { Geometry } from '#frame';
import { createPipeline, loadCustomSteps, type Recipe } from '#imaging';
import { GroupRecording, Recording, replayGeometry } from '#recording';
import { unlessMissing, UsageError } from '#support';
import type { Settings } from '../settings/settings.js';

export interface Subject {
  recording: Recording;
  /** How many of the ledger's lines to take. */
  frames: number;
  geometry: Geometry;
}

export async function openSubjects(
  location: string,
  settings: Settings,
): Promise<{ subjects: Subject[]; isGroup: boolean }> {
  const stored = await GroupRecording.find(location, settings);
  const recordings = stored?.recordings ?? [await Recording.open(location, settings)];
  const subjects: Subject[] = [];
  for (const [at, recording] of recordings.entries()) {
    if (!recording) {
      throw new UsageError(
        `${location} lacks its session ${stored?.group.sessions[at]?.name}. Put it back, or analyze the others one by one.`,
      );
    }
    await recording.checkDecodable();
    const geometry = replayGeometry(recording.session);
    subjects.push({ recording, geometry, frames: await recording.countFrames() });
  }
  return { subjects, isGroup: stored !== undefined };
}

export async function checkTableName(file: string, location: string): Promise<void> {
  if (extname(file).toLowerCase() !== '.csv')
    throw new UsageError(`Cannot write the values to ${file}. End its name with .csv.`);
  const [folder, root] = await Promise.all(
    [dirname(resolve(file)), location].map((path) => unlessMissing(realpath(path))),
  );
  if (root !== undefined && `${folder}${sep}`.startsWith(root + sep))
    throw new UsageError(
      `${file} would lie in the recording, which is never changed. Choose another folder.`,
    );
}

/** Throws a UsageError where the steps cannot apply to each subject, or give no values. */
export async function recipeFor(
  subjects: Subject[],
  settings: Settings,
  signal: AbortSignal,
): Promise<Recipe> {
  const { steps, stepModules, python, processors } = settings;
  // Nothing is encoded. This format is named since it takes every image.
  const recipe: Recipe = { format: 'tiff', steps };
  if (steps.some(({ type }) => type === 'correct')) {
    throw new UsageError(
      'The step correct gets its references only while recording. Make a corrected copy with ' +
        'framewell record --source DIR --step correct=…, and give it the measuring steps too.',
    );
  }
  const customSteps = await loadCustomSteps(stepModules, { python, elsewhere: processors === 0 });
  // An import may take minutes.
  signal.addEventListener('abort', () => customSteps.close());
  const readReference = (): Promise<never> => Promise.reject(new Error('an analysis has no references'));
  try {
    for (const { geometry } of subjects) {
      if ((await createPipeline(recipe, geometry, { customSteps, readReference })).measures) continue;
      throw new UsageError(
        'No step measures anything. Add one, such as --step stats, or --step-module steps.py --step custom=NAME.',
      );
    }
    return recipe;
  } finally {
    customSteps.close();
    signal.throwIfAborted();
  }
}
