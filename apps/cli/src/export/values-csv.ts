import { createReadStream, createWriteStream } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type Analysis, analysisOf } from '#frame';
import { randomToken, readLines } from '#support';
import { removeAtDeath, TEMPORARY_PREFIX } from '#system';
import { type Cell, formatRow } from './csv-rows.js';
import { ValueColumns } from './value-columns.js';

export interface MeasuredLine extends Analysis {
  index: number;
  status?: string;
  /** In seconds. */
  time?: number;
}

/** One session's frames. Those of a group each have a `channel`. */
export interface MeasuredPart {
  channel?: string;
  lines: AsyncIterable<MeasuredLine>;
}

/** As JSON, in which NaN and undefined become null. */
type Spooled = [leading: (Cell | null)[], analysis: Analysis];

/** A table of values alone. Each part is read once: a name may appear late, so the rows wait in a file beside `path`. */
export async function writeValuesCsv(parts: MeasuredPart[], path: string): Promise<{ notes: string[] }> {
  const isGroup = parts.some(({ channel }) => channel !== undefined);
  const leading = [...(isGroup ? ['channel'] : []), 'index', 'status', 'time'];
  const columns = new ValueColumns(true);
  const spool = join(dirname(path), TEMPORARY_PREFIX + randomToken());

  async function* spooled(): AsyncGenerator<string> {
    for (const { channel, lines } of parts) {
      for await (const line of lines) {
        columns.add(line);
        const cells = [...(isGroup ? [channel] : []), line.index, line.status, line.time];
        yield `${JSON.stringify([cells, analysisOf(line)] satisfies Spooled)}\n`;
      }
    }
  }

  async function* rows(): AsyncGenerator<string> {
    yield formatRow([...leading, ...columns.headingsAfter(leading)]);
    for await (const { text } of readLines(createReadStream(spool))) {
      const [cells, analysis] = JSON.parse(text) as Spooled;
      yield formatRow([...cells.map((cell) => cell ?? undefined), ...columns.cellsOf(analysis)]);
    }
  }

  const removeSpool = removeAtDeath(spool);
  try {
    await pipeline(spooled(), createWriteStream(spool, { flags: 'wx' }));
    await pipeline(rows(), createWriteStream(path));
  } finally {
    await removeSpool();
  }
  return { notes: columns.notes };
}
