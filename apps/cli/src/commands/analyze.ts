import { formatCount, plural } from '#support';
import type { AnalysisResult } from '../analyze/analyze.js';
import type { Settings } from '../settings/settings.js';
import { ExitStatus } from '../terminal/exit-status.js';
import { Interruptions } from '../terminal/interruptions.js';
import { progressBar } from '../terminal/progress-bar.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

function describe({ file, frames, measured, lacking, dropped, notes }: AnalysisResult): string {
  return [
    ...notes,
    dropped > 0 && `The recording had dropped ${plural(dropped, 'frame')}.`,
    lacking > 0 &&
      `Values are lacking for ${plural(lacking, 'frame')}. The columns analysis_error and analysis_skipped say why.`,
    `Measured ${formatCount(measured)} of ${plural(frames, 'frame')} into ${file}`,
  ]
    .filter(Boolean)
    .join('\n');
}

async function run(settings: Settings, [location = '', file = '']: string[]): Promise<number> {
  const screen = new Screen(settings);
  const interrupted = new AbortController();
  void new Interruptions().first.then(() =>
    interrupted.abort(new Error('The analysis was interrupted, and left no file.')),
  );
  const { analyzeRecording } = await import('../analyze/analyze.js');
  const options = { signal: interrupted.signal, onProgress: progressBar(screen), log: screen.log };
  const result = await analyzeRecording(location, file, settings, options).finally(() =>
    screen.endProgress(),
  );
  screen.result(result, describe(result));
  return result.lacking > 0 ? ExitStatus.Drops : ExitStatus.Success;
}

export const analyze: CommandSpec = {
  usage: 'analyze <dir> <file>',
  summary: "Run measuring steps over a session's or a group's frames, and write their values to a .csv",
  options: [
    'steps',
    'stepModules',
    'python',
    'processors',
    'redis',
    'prefix',
    'transport',
    'memoryLimit',
    's3Endpoint',
    'config',
    'logLevel',
    'json',
  ],
  statuses: '0 every saved frame has its values; 1 failed, and there is no file; 3 some frames lack values',
  examples: [
    'framewell analyze recordings/run-1 run-1.csv --step stats',
    'framewell analyze recordings/run-1 track.csv --step-module steps.py --step custom=position',
  ],
  run,
};
