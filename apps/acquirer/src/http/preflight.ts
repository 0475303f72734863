import { access, constants } from 'node:fs/promises';
import { Inject, Injectable } from '@nestjs/common';
import { sourceKind } from '#driver';
import { loadCustomSteps } from '#imaging';
import { folderOf } from '#recording';
import { messageOf, UsageError } from '#support';
import { makeFolder } from '#system';
import { chooseRecipe, tryRecipe } from '../session/recipe.js';
import { Sessions } from '../session/sessions.js';
import { type AcquirerSettings, SETTINGS } from '../settings.js';

async function checkWritable(folder: string, flag: string, mode?: number): Promise<void> {
  try {
    await makeFolder(folder, mode);
    await access(folder, constants.W_OK);
  } catch (error) {
    throw new UsageError(`Cannot write to ${folder}: ${messageOf(error)}. Choose another ${flag}.`);
  }
}

/** Finds at start what would otherwise fail the first session. */
@Injectable()
export class Preflight {
  constructor(
    private readonly sessions: Sessions,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
  ) {}

  /** Throws a UsageError at bad settings. A bad source only marks its channel, since it may come back. */
  async check(): Promise<void> {
    const { output, stateDir, stepModules, references } = this.settings;
    const folder = folderOf(output);
    if (folder !== undefined) await checkWritable(folder, '--output');
    await checkWritable(stateDir, '--state-dir', 0o700);
    await loadCustomSteps(stepModules);
    for (const [name, path] of Object.entries(references)) {
      await access(path, constants.R_OK).catch((error: unknown) => {
        throw new UsageError(`The reference ${name} cannot be read: ${messageOf(error)}. Check --reference.`);
      });
    }
    const nearby = this.sessions.channels.flatMap((channel) => {
      const probing = channel.probe();
      // A source on the network may take a minute to fail.
      return ['gige', 'camera', 'url'].includes(sourceKind(channel.settings.source.source)) ? [] : [probing];
    });
    await Promise.all(nearby);
    await this.checkRecipe();
  }

  /** One channel that it suits is enough: requests for the others can bring their own format and steps. */
  private async checkRecipe(): Promise<void> {
    const { settings } = this;
    const devices = this.sessions.channels.flatMap(({ device }) => device ?? []);
    if (devices.length < this.sessions.channels.length) return;
    await Promise.any(
      devices.map(async ({ geometry, fps }) =>
        tryRecipe(chooseRecipe({}, settings.recipe, fps), geometry, settings),
      ),
    ).catch((failures: AggregateError) => {
      throw failures.errors[0];
    });
  }
}
