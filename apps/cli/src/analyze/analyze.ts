import { resolve } from 'node:path';
import { PIXEL_FORMATS } from '#frame';
import { hasEnded, isLossy } from '#recording';
import { formatCount, type Log, plural } from '#support';
import { makeNewFile } from '../export/new-file.js';
import { type MeasuredLine, writeValuesCsv } from '../export/values-csv.js';
import { startLocalPipeline } from '../local/local-pipeline.js';
import type { Settings } from '../settings/settings.js';
import { measureRecording, type Workshop } from './measure-recording.js';
import { checkTableName, openSubjects, recipeFor, type Subject } from './subjects.js';

/** How long it waits for a fit processor. Those on other machines may stand in a cluster's queue. */
const PATIENCE_MS = { local: 30_000, fleet: 3_600_000 };

/** What `analyze --json` prints. */
export interface AnalysisResult {
  file: string;
  /** The table's rows: the sum of the next three. */
  frames: number;
  measured: number;
  /** Saved frames that lack some step's values. */
  lacking: number;
  /** The recording does not have these. */
  dropped: number;
  notes: string[];
}

interface AnalysisOptions {
  signal: AbortSignal;
  onProgress: (done: number, frames: number) => void;
  log: Log;
}

function notesOn({ recording: { session }, frames, geometry }: Subject): string[] {
  const { name, format, image } = session;
  const { bits } = PIXEL_FORMATS[geometry.pixelFormat];
  return [
    !hasEnded(session) &&
      `The session ${name} has not ended. The table has its first ${plural(frames, 'frame')}.`,
    isLossy(session) &&
      `The session ${name} is in lossy ${format}, so the values are not of the captured samples.`,
    format !== 'bin' &&
      bits > image.bits &&
      `The session ${name} has ${image.bits} bits. The steps got the same samples, but took the top of the scale for that of ${bits}.`,
  ].filter((note) => typeof note === 'string');
}

/** Runs the settings' steps over the session or the group at `location`, and writes their values to a new table. */
export async function analyzeRecording(
  location: string,
  file: string,
  settings: Settings,
  { signal, onProgress, log }: AnalysisOptions,
): Promise<AnalysisResult> {
  const { subjects, isGroup } = await openSubjects(location, settings);
  await checkTableName(file, location);
  const recipe = await recipeFor(subjects, settings, signal);
  const frames = subjects.reduce((sum, subject) => sum + subject.frames, 0);
  const counts = { measured: 0, lacking: 0, dropped: 0 };
  const notes = subjects.flatMap(notesOn);

  async function* counted(subject: Subject, workshop: Workshop): AsyncGenerator<MeasuredLine> {
    for await (const line of measureRecording(subject, workshop)) {
      const reason = line.analysisError ?? line.analysisSkipped;
      if (reason !== undefined && counts.lacking === 0) {
        const place = `Frame ${formatCount(line.index)} of ${subject.recording.session.name}`;
        log.warn(`${place} is the first to lack values: ${reason}`);
      }
      counts[line.status === 'dropped' ? 'dropped' : reason === undefined ? 'measured' : 'lacking']++;
      onProgress(counts.measured + counts.lacking + counts.dropped, frames);
      yield line;
    }
  }

  const written = await makeNewFile(file, async (temporary) => {
    const isLocal = settings.redis === undefined;
    const transport = settings.transport === 'auto' && isLocal ? 'shm' : settings.transport;
    const pipeline = await startLocalPipeline({ ...settings, transport }, log);
    try {
      await pipeline.processorsReady();
      const { broker, fleet } = pipeline;
      const patienceMs = PATIENCE_MS[isLocal && settings.processors > 0 ? 'local' : 'fleet'];
      const workshop = { broker, fleet, recipe, memoryBytes: settings.memoryLimit, patienceMs, signal, log };
      const parts = subjects.map((subject) => ({
        channel: isGroup ? subject.recording.session.name : undefined,
        lines: counted(subject, workshop),
      }));
      return await writeValuesCsv(parts, temporary);
    } finally {
      await pipeline.close();
    }
  });
  return { file: resolve(file), frames, ...counts, notes: [...notes, ...written.notes] };
}
