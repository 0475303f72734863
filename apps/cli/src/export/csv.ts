import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { FrameTimes, type LedgerLine, type SavedLine } from '#recording';
import { type Cell, formatRow, headingsOf } from './csv-rows.js';
import type { Exported, Exporter, ExportJob } from './exporter.js';
import { linesToExport } from './lines.js';
import { ValueColumns } from './value-columns.js';

/** A device may give each frame's extras other names. */
const MAX_EXTRA_COLUMNS = 256;
const WRITE_CHARACTERS = 64 * 1024;

/** A line of either kind, and what follows from the rest of the recording. */
interface Row extends Partial<Omit<SavedLine, 'status'>> {
  status: string;
  reason?: string;
  detail?: string;
  time: number;
  mark?: string;
}

const whole = (text: string | undefined): Cell => (text === undefined ? undefined : BigInt(text));

const COLUMNS: Record<string, (row: Row) => Cell> = {
  index: (row) => row.index,
  status: (row) => row.status,
  time: ({ time }) => (Number.isNaN(time) ? undefined : time),
  host_time: (row) => row.hostTime,
  device_frame_id: (row) => whole(row.deviceFrameId),
  device_timestamp: (row) => whole(row.deviceTimestamp),
  mark: (row) => row.mark,
  trigger: (row) => row.trigger,
  monotonic_ns: (row) => whole(row.monotonicNs),
  reason: (row) => row.reason,
  detail: (row) => row.detail ?? row.encodeError,
  file: (row) => row.file,
  source_file: (row) => row.sourceFile,
};

/** Reads the ledgers once for the names that they have. */
async function surveyNames(parts: TablePart[]): Promise<{ extras: string[]; values: ValueColumns }> {
  const extras = new Set<string>();
  const values = new ValueColumns();
  for (const { job } of parts) {
    for await (const line of linesToExport(job)) {
      if (line.status !== 'saved') continue;
      values.add(line);
      if (extras.size <= MAX_EXTRA_COLUMNS)
        for (const name of Object.keys(line.extras ?? {})) extras.add(name);
    }
  }
  return { extras: [...extras], values };
}

function marksByIndex({ recording, frames }: ExportJob): Map<number, string> {
  const labels = new Map<number, string>();
  for (const mark of recording.session.marks ?? []) {
    // One that was made just before the end names a frame that never came.
    const index = Math.min(mark.index, frames - 1);
    labels.set(index, labels.has(index) ? `${labels.get(index)} | ${mark.label}` : mark.label);
  }
  return labels;
}

/** One session's part of the table. */
export interface TablePart {
  job: ExportJob;
  /** The cells under the leading headings. It is asked for each frame in turn. */
  leadingCells?(line: LedgerLine): Promise<Cell[]>;
}

async function* table(
  parts: TablePart[],
  leading: string[],
  extras: string[],
  values: ValueColumns,
): AsyncGenerator<string> {
  const columns = Object.values(COLUMNS);
  const fixed = [...leading, ...Object.keys(COLUMNS)];
  const headings = [...fixed, ...headingsOf(extras, 'extra_', [...fixed, ...values.fixedHeadings])];
  let text = formatRow([...headings, ...values.headingsAfter(headings)]);
  for (const part of parts) {
    const { job } = part;
    const times = new FrameTimes(job.recording.session);
    const marks = marksByIndex(job);
    for await (const line of linesToExport(job)) {
      const row: Row = { ...line, time: times.next(line), mark: marks.get(line.index) };
      const extraCells = new Map(Object.entries(row.extras ?? {}));
      text += formatRow([
        ...(part.leadingCells ? await part.leadingCells(line) : []),
        ...columns.map((cellOf) => cellOf(row)),
        ...extras.map((name) => extraCells.get(name)),
        ...values.cellsOf(row),
      ]);
      if (text.length < WRITE_CHARACTERS) continue;
      yield text;
      text = '';
      job.onProgress(line.index + 1);
    }
  }
  yield text;
}

/** One row for each offered frame of each part. */
export async function writeTable(parts: TablePart[], leading: string[], path: string): Promise<Exported> {
  const { extras, values } = await surveyNames(parts);
  await pipeline(table(parts, leading, extras.slice(0, MAX_EXTRA_COLUMNS), values), createWriteStream(path));
  const tooMany = extras.length > MAX_EXTRA_COLUMNS;
  const notes = tooMany ? [`Only the first ${MAX_EXTRA_COLUMNS} names of extras have a column.`] : [];
  return { notes: [...notes, ...values.notes], unreadable: 0 };
}

export const exportCsv: Exporter = (job, path) => writeTable([{ job }], [], path);
