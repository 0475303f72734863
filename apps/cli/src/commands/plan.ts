import { type OptionKey, RECIPE_KEYS, SOURCE_KEYS } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';
import { Interruptions } from '../terminal/interruptions.js';
import { ExitStatus } from '../terminal/exit-status.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

const MACHINE_KEYS: OptionKey[] = [
  'processors',
  'transport',
  'memoryLimit',
  'stateDir',
  'spillLimit',
  'spillAfter',
];

async function run(settings: Settings): Promise<number> {
  const screen = new Screen(settings);
  const interrupted = new AbortController();
  void new Interruptions().first.then(() => interrupted.abort(new Error('The measurement was interrupted.')));
  const { makePlan } = await import('../plan/make-plan.js');
  const { describePlan } = await import('../plan/describe.js');
  const plan = await makePlan(settings, screen, interrupted.signal);
  screen.result(plan, describePlan(plan));
  return ExitStatus.Success;
}

export const plan: CommandSpec = {
  usage: 'plan',
  summary:
    'Measure this machine, and say whether it holds a load, with how many processors and how much disk',
  options: [
    ...SOURCE_KEYS,
    'channel',
    'duration',
    'frames',
    'output',
    ...RECIPE_KEYS,
    ...MACHINE_KEYS,
    'sample',
    'config',
    'logLevel',
    'json',
  ],
  statuses: '0 there is a plan, whether or not the load holds; 1 failed',
  examples: [
    'framewell plan --size 1920x1080 --pixel-format RGB8 --fps 60 --duration 1h',
    'framewell plan --source shots/ --fps 200 --format zarr -o /mnt/recordings --json',
  ],
  run,
};
