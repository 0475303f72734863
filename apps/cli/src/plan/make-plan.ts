import { availableParallelism } from 'node:os';
import { describeSource, SIM_FPS } from '#driver';
import { containerOf, fileLayout } from '#imaging';
import { superiorAverage } from '#pool';
import { folderOf, type SessionRecord } from '#recording';
import { SpillBudget } from '#spill';
import { formatBytes, mean, plural } from '#support';
import { type DiskLimits, diskLimits } from '#system';
import type { Settings } from '../settings/settings.js';
import type { Screen } from '../terminal/screen.js';
import { calculate, type Calculated, type Load, videoAt } from './arithmetic.js';
import { measure } from './measure.js';
import { sampleSource } from './sample-source.js';

/** What `plan --json` prints. */
export interface Plan {
  /** The machine keeps up with the rate, and the recording is not known to overflow the disk. */
  holds: boolean;
  /** Measured: the rate that the pipeline sustains. */
  maxFramesPerSecond: number;
  load: Load & Pick<SessionRecord, 'source' | 'frame' | 'format' | 'steps'> & Pick<Settings, 'transport'>;
  measured: {
    /** `sim` where the simulator stood in. */
    source: string;
    seconds: number;
    processors: number;
    cores: number;
    holdMs: { least: number; mean: number; superiorAverage: number; most: number };
    fileBytes: number;
    /** For mp4: how long a group of pictures is at the load's rate, which `fileBytes` allows for. */
    groupFrames?: number;
    freeBytes?: number;
  };
  calculated: Calculated;
  /** Where the sample differed from the real thing. */
  notes: string[];
}

function notesOn(
  settings: Settings,
  { source, processors, cores, freeBytes, groupFrames }: Plan['measured'],
): string[] {
  const { channels, redis } = settings;
  return [
    source === 'sim' &&
      'The frames came from the simulator. File size and speed depend on the picture: ' +
        'for closer figures, give a file of real frames as --source.',
    groupFrames !== undefined &&
      `mp4 is lossy, and its size depends much on noise and motion. Its groups of pictures will have about ${plural(groupFrames, 'frame')}.`,
    freeBytes === undefined && "The bucket was not measured: the sample went to the state folder's disk.",
    (redis !== undefined || settings.processors === 0) &&
      'Only this machine was measured, with a private Redis and local processors.',
    processors > cores && `The processors shared ${plural(cores, 'core')}. With a core each, fewer may do.`,
    channels.length > 1 && `Only channel ${channels[0].id} was measured. The others add to the load.`,
  ].filter((note) => note !== false);
}

function notesOnDisk({ maxFileBytes, maxFilesPerFolder }: DiskLimits, inContainers: boolean): string[] {
  if ((inContainers ? maxFileBytes : maxFilesPerFolder) === Infinity) return [];
  return [
    inContainers
      ? `The output's file system holds ${formatBytes(maxFileBytes)} in a file. For more, give --frames-per-file.`
      : `The output's file system holds ${plural(maxFilesPerFolder, 'frame')} in a folder. For more, use a container.`,
  ];
}

export async function makePlan(settings: Settings, screen: Screen, signal: AbortSignal): Promise<Plan> {
  const { output, stateDir, spillLimit, transport, frames, duration: durationSeconds } = settings;
  const wanted = settings.channels[0].source;
  const fps = wanted.fps ?? (wanted.source === 'sim' ? SIM_FPS : 'max');
  const load: Load = { framesPerSecond: fps === 'max' ? undefined : fps, durationSeconds, frames };
  const cores = availableParallelism();
  const processors = settings.processors || cores;
  const folder = folderOf(output);

  const trial = { source: await sampleSource(wanted), place: folder ?? stateDir };
  const sample = await measure({ ...settings, processors }, trial, screen, signal);
  const { framesPerSecond: maxFramesPerSecond, holdMs, seconds } = sample;
  const { source, frame, format, steps, savedBytes, counts } = sample.record;
  const video =
    sample.video && videoAt(load, sample.video, settings.spillAfter && 1000 * settings.spillAfter);
  const { fileBytes = Math.round(savedBytes / counts.saved), groupFrames } = video ?? {};

  const inContainers = containerOf(format) !== undefined;
  const disk =
    folder === undefined ? undefined : await diskLimits(folder, fileLayout(format).fileName(0).length);
  const free = disk?.freeBytes;
  const budget = new SpillBudget(stateDir, spillLimit);
  await budget.refresh();
  const memoryBytes = Math.floor(settings.memoryLimit / settings.channels.length);
  const calculated = calculate(
    load,
    {
      maxFramesPerSecond,
      processors,
      holdMs,
      payloadBytes: frame.payloadBytes,
      fileBytes,
      inContainers,
      groupFrames,
    },
    { memoryBytes, spillBytes: budget.ceilingBytes, freeBytes: free, clusterBytes: disk?.clusterBytes },
  );
  const holdSummary = {
    least: Math.min(...holdMs),
    mean: mean(holdMs),
    superiorAverage: superiorAverage(holdMs),
    most: Math.max(...holdMs),
  };
  const measured = {
    source,
    seconds,
    processors,
    cores,
    holdMs: holdSummary,
    fileBytes,
    groupFrames,
    freeBytes: free,
  };
  return {
    holds: calculated.keepsUp && calculated.fits !== false,
    maxFramesPerSecond,
    load: { source: describeSource(wanted.source), frame, format, steps, transport, ...load },
    measured,
    calculated,
    notes: [...notesOn(settings, measured), ...(disk ? notesOnDisk(disk, inContainers) : [])],
  };
}
