import type { SyncPage } from '#service';

const ROWS_PER_PROBE = 200;

type ReadRows = (from: number, limit: number) => Promise<SyncPage['rows']>;

/** The first row in [from, to) that has this frame of the column, or a later one. It halves the range at each probe. */
export async function findRow(
  read: ReadRows,
  column: number,
  index: number,
  [from, to]: [number, number],
): Promise<number | undefined> {
  if (from >= to) return undefined;
  const start = Math.max(from, Math.floor((from + to - ROWS_PER_PROBE) / 2));
  const end = Math.min(to, start + ROWS_PER_PROBE);
  const rows = (await read(start, end - start)).filter(({ indexes }) => indexes[column] !== null);
  const found = rows.find(({ indexes }) => indexes[column]! >= index);
  // Where the probe has only holes, the frame may lie on either side.
  const mayBeEarlier = found === rows[0] && found?.indexes[column] !== index;
  const earlier = mayBeEarlier ? await findRow(read, column, index, [from, start]) : undefined;
  return earlier ?? found?.row ?? findRow(read, column, index, [end, to]);
}
