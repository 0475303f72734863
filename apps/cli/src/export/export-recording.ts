import { extname, resolve } from 'node:path';
import { findSyncProblem, type GroupRecording, hasEnded, type Recording } from '#recording';
import { plural, UsageError } from '#support';
import { exportCsv } from './csv.js';
import type { Exported, Exporter, ExportJob, GroupExporter } from './exporter.js';
import { exportGroupCsv } from './group-csv.js';
import { exportAligned, exportGroupMp4 } from './group-mp4.js';
import { exportMp4 } from './mp4.js';
import { makeNewFile } from './new-file.js';

const EXPORTERS = new Map<string, { session: Exporter; group: GroupExporter }>([
  ['.csv', { session: exportCsv, group: exportGroupCsv }],
  ['.mp4', { session: exportMp4, group: exportGroupMp4 }],
]);

/** What `export --json` prints. */
export interface ExportResult extends Exported {
  file: string;
  frames: number;
}

interface ExportOptions extends Pick<ExportJob, 'video' | 'signal'> {
  /** For a group: the target is a folder, which gets one video for each camera. */
  aligned?: boolean;
  onProgress: (done: number, frames: number) => void;
}

/** The extension of `file` says what is made. */
function exportersFor(file: string): { session: Exporter; group: GroupExporter } {
  const exporters = EXPORTERS.get(extname(file).toLowerCase());
  if (!exporters) {
    throw new UsageError(
      `Cannot export to ${file}. End its name with .csv for the table of frames, or .mp4 for a video. ` +
        'For a lossless copy in another format, use framewell record --source DIR --format FORMAT.',
    );
  }
  return exporters;
}

export async function exportRecording(
  recording: Recording,
  file: string,
  { video, aligned, signal, onProgress }: ExportOptions,
): Promise<ExportResult> {
  if (aligned)
    throw new UsageError(
      `--aligned is for a group, and ${recording.sink.location} is one session. Give the group's folder.`,
    );
  const exporter = exportersFor(file).session;
  const frames = await recording.countFrames();
  const job = { recording, frames, video, signal, onProgress: (done: number) => onProgress(done, frames) };
  const { notes, unreadable } = await makeNewFile(file, (temporary) => exporter(job, temporary));
  if (!hasEnded(recording.session)) {
    notes.push(`The session has not ended. The file has its first ${plural(frames, 'frame')}.`);
  }
  return { file: resolve(file), frames, unreadable, notes };
}

/** One file, or one folder, for all of the group's sessions. */
export async function exportGroup(
  stored: GroupRecording,
  file: string,
  { video, aligned, signal, onProgress }: ExportOptions,
): Promise<ExportResult> {
  if (aligned && EXPORTERS.has(extname(file).toLowerCase()))
    throw new UsageError(
      `--aligned makes a folder of videos, and ${file} names a file. Leave its extension out.`,
    );
  const exporter = aligned ? exportAligned : exportersFor(file).group;
  const { sink, group, recordings } = stored;
  const problem = await findSyncProblem(stored);
  if (problem)
    throw new UsageError(`${sink.location}/${problem.file} is ${problem.kind}: ${problem.detail}.`);
  const frames = group.sessions.reduce((sum, { counts }) => sum + counts.offered, 0);
  const done = recordings.map(() => 0);
  const jobs = group.sessions.map(({ name, counts }, at) => {
    const recording = recordings[at];
    if (!recording)
      throw new UsageError(
        `${sink.location} lacks its session ${name}. Put it back, or export the others one by one.`,
      );
    const report = (count: number): void => {
      done[at] = count;
      onProgress(
        done.reduce((sum, part) => sum + part),
        frames,
      );
    };
    return { recording, frames: counts.offered, video, signal, onProgress: report };
  });
  const write = (path: string): Promise<Exported> => exporter(stored, jobs, path);
  const exported = await (aligned ? write(file) : makeNewFile(file, write));
  return { file: resolve(file), frames, ...exported };
}
