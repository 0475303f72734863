import { GroupRecording, Recording } from '#recording';
import { plural } from '#support';
import type { Settings } from '../settings/settings.js';
import { ExitStatus } from '../terminal/exit-status.js';
import { Interruptions } from '../terminal/interruptions.js';
import { progressBar } from '../terminal/progress-bar.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

async function run(settings: Settings, [location = '', file = '']: string[]): Promise<number> {
  const screen = new Screen(settings);
  const interrupted = new AbortController();
  void new Interruptions().first.then(() =>
    interrupted.abort(new Error('The export was interrupted, and left no file.')),
  );
  const { exportGroup, exportRecording } = await import('../export/export-recording.js');
  const { crf, keyframeEvery, aligned } = settings;
  const options = {
    video: { crf, keyframeEvery },
    aligned,
    signal: interrupted.signal,
    onProgress: progressBar(screen),
  };
  const group = await GroupRecording.find(location, settings);
  const exporting = group
    ? exportGroup(group, file, options)
    : exportRecording(await Recording.open(location, settings), file, options);
  const result = await exporting.finally(() => screen.endProgress());
  screen.result(
    result,
    [...result.notes, `Exported ${plural(result.frames, 'frame')} to ${result.file}`].join('\n'),
  );
  return result.unreadable > 0 ? ExitStatus.Drops : ExitStatus.Success;
}

export const exportCommand: CommandSpec = {
  usage: 'export <dir> <file>',
  summary: "Write a session's or a group's table of frames (.csv), or a small, lossy H.264 copy of it (.mp4)",
  options: ['crf', 'keyframeEvery', 'aligned', 's3Endpoint', 'config', 'json'],
  statuses:
    '0 the file is whole; 1 failed, and there is no file; 3 saved frames could not be read, and are black',
  examples: [
    'framewell export recordings/run-1 run-1.csv',
    'framewell export recordings/run-1 run-1.mp4',
    'framewell export recordings/rig-1 videos --aligned',
  ],
  run,
};
