import type { OptionKey } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';

export interface CommandSpec {
  /** With its arguments, as "verify <dir>". */
  usage: string;
  summary: string;
  options: readonly OptionKey[];
  examples: string[];
  /** What its exit statuses mean, but for 2, which is the same everywhere. */
  statuses: string;
  /** Resolves to the exit status. Heavy code is imported in here, so that other commands start quickly. */
  run(settings: Settings, args: string[]): Promise<number>;
}
