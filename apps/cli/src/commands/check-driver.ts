import { checkDriver as runChecks, createDriver, releaseSources } from '#driver';
import { SOURCE_KEYS } from '../settings/options.js';
import { ExitStatus } from '../terminal/exit-status.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

export const checkDriver: CommandSpec = {
  usage: 'check-driver <source>',
  summary: 'Check that a driver keeps the driver contract',
  options: [...SOURCE_KEYS.filter((key) => key !== 'source'), 'python', 'json'],
  statuses: '0 every rule kept; 1 a rule broken',
  examples: [
    'framewell check-driver driver:./examples/ramp-driver.js',
    'framewell check-driver python:camera.py',
  ],
  async run(settings, [source = '']) {
    const results = await runChecks(createDriver, { ...settings.channels[0].source, source });
    releaseSources();
    const lines = results.map(
      ({ name, passed, detail }) => `${passed ? 'ok  ' : 'FAIL'} ${name}${detail ? `: ${detail}` : ''}`,
    );
    new Screen(settings).result(results, lines.join('\n'));
    return results.every(({ passed }) => passed) ? ExitStatus.Success : ExitStatus.Failed;
  },
};
