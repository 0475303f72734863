import { type ByteRange, type LedgerLine, readLedger } from '#recording';

/** Far more than a usual line, and little enough to parse without holding up the event loop. */
const WINDOW_BYTES = 32 * 1024;
/** Far more than a line with as many values as a frame may have. */
const MAX_WINDOW_BYTES = 8 * 1024 * 1024;

/** Gives fewer bytes, or none, where the ledger ends sooner. */
export type ReadRange = (range: ByteRange) => Promise<AsyncIterable<Uint8Array>>;

/** A file whose lines are numbered in order. */
export interface NumberedLines<Line> {
  read: ReadRange;
  parse(chunks: AsyncIterable<Uint8Array>): AsyncIterable<{ value?: Line; end: number }>;
  numberOf(line: Line): number;
  /** Starts the complaint about a line that is missing. */
  lacks: string;
}

/**
 * The sound lines from `offset` on, each with its place in the file. It reads window by window, and a window
 * that holds no sound line is read again, larger.
 */
async function* linesFrom<Line>(
  file: NumberedLines<Line>,
  offset: number,
): AsyncIterable<{ value: Line; start: number; end: number }> {
  for (let size = WINDOW_BYTES; size <= MAX_WINDOW_BYTES;) {
    const first = offset;
    let reached = first;
    for await (const { value, end } of file.parse(await file.read({ start: first, end: first + size - 1 }))) {
      const start = reached;
      reached = first + end;
      // Damaged, or cut short by the window, in which case the next window starts with it.
      if (value) yield { value, start, end: (offset = reached) };
    }
    if (offset === first) size *= 4;
  }
}

/** The first line that starts after `offset`. Undefined near the end. */
async function lineAfter<Line>(
  file: NumberedLines<Line>,
  offset: number,
): Promise<{ index: number; start: number } | undefined> {
  for await (const { value, start } of linesFrom(file, offset)) {
    if (start > offset) return { index: file.numberOf(value), start };
  }
  return undefined;
}

/** The start of a line at or shortly before `index`. Lines are in index order, so this doubles and then bisects. */
async function seek<Line>(file: NumberedLines<Line>, index: number): Promise<number> {
  let [low, high] = [0, index === 0 ? 0 : Infinity];
  while (high - low > WINDOW_BYTES) {
    const offset = high === Infinity ? 2 * low + WINDOW_BYTES : Math.floor((low + high) / 2);
    const line = await lineAfter(file, offset);
    if (line && line.index <= index) low = line.start;
    else high = offset;
  }
  return low;
}

/**
 * The lines from `from` up to, and without, `to`, or as many as it takes to pass `maxBytes`. Throws unless the file
 * has them all, undamaged.
 */
export async function findLines<Line>(
  file: NumberedLines<Line>,
  from: number,
  to: number,
  maxBytes = Infinity,
): Promise<Line[]> {
  const lines: Line[] = [];
  if (from >= to) return lines;
  let bytes = 0;
  for await (const { value, start, end } of linesFrom(file, await seek(file, from))) {
    if (file.numberOf(value) !== from + lines.length) continue;
    bytes += end - start;
    if (lines.push(value) === to - from || bytes > maxBytes) return lines;
  }
  throw new Error(`${file.lacks} ${from + lines.length}. Check it with framewell verify.`);
}

export function findLedgerLines(
  read: ReadRange,
  from: number,
  to: number,
  maxBytes?: number,
): Promise<LedgerLine[]> {
  const lacks = 'The ledger has no sound line for frame';
  return findLines<LedgerLine>(
    { read, parse: readLedger, numberOf: ({ index }) => index, lacks },
    from,
    to,
    maxBytes,
  );
}
