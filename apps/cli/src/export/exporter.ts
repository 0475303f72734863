import type { VideoSettings } from '#imaging';
import type { GroupRecording, Recording } from '#recording';

export interface ExportJob {
  recording: Recording;
  /** How many frames to take. A recording that grows may have more by the end. */
  frames: number;
  video?: Partial<VideoSettings>;
  signal: AbortSignal;
  onProgress(done: number): void;
}

export interface Exported {
  /** Where the file differs from the recording. */
  notes: string[];
  /** Saved frames that could not be read. */
  unreadable: number;
}

/** Writes to `path`, which is empty and hidden. */
export type Exporter = (job: ExportJob, path: string) => Promise<Exported>;

/** `jobs` has one for each of the group's sessions, in their order. */
export type GroupExporter = (group: GroupRecording, jobs: ExportJob[], path: string) => Promise<Exported>;
