import type { AcquirerSettings } from '#acquirer';
import { recipeOf } from '#imaging';
import { retentionOf } from '../archive/settings.js';
import type { Settings } from './settings.js';

/** `redis` is the one that the settings name, or else the private one. */
export function acquirerSettings(
  settings: Settings,
  redis: string,
  keepFinishedJobs: boolean,
): AcquirerSettings {
  const { spillAfter } = settings;
  const { channels, output, sync, references, stepModules, python, prefix, transport, stateDir } = settings;
  return {
    ...{ channels, output, sync, references, stepModules, python, prefix, transport, stateDir },
    recipe: { ...recipeOf(settings), fileLengthSeconds: settings.fileLength },
    hasLocalProcessors: settings.processors > 0,
    redis,
    redisIsPrivate: settings.redis === undefined,
    memoryLimitBytes: settings.memoryLimit,
    spillLimitBytes: settings.spillLimit,
    spillAfterMs: spillAfter && 1000 * spillAfter,
    keepFinishedJobs,
    retention: retentionOf(settings),
    allowDelete: settings.allowDelete,
    notify: settings.notify,
    resume: settings.resume,
  };
}
