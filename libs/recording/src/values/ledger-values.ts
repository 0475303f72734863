import type { Values } from '#frame';
import type { Column } from '#imaging';
import { parseJson, readLines } from '#support';
import { type LedgerLine, ledgerLineSchema } from '../ledger-line.js';
import type { ByteRange } from '../sinks/sink.js';
import { Extremes } from './extremes.js';
import { Summary } from './summary.js';

/** A range of so many of the summary's stretches is not read again for finer ones. */
const ENOUGH_STRETCHES = 256;

/** One request's way to the ledger, which may have moved since the last. */
export interface LedgerAccess {
  read: (range: ByteRange) => Promise<AsyncIterable<Uint8Array>>;
  signal?: AbortSignal;
}

/** From `from` up to, and without, `to`. */
export interface FrameRange {
  from: number;
  to: number;
}

export interface Plot {
  stretch: number;
  /** The first frame of each stretch. */
  index: number[];
  extremes: Map<string, Extremes>;
}

interface Place {
  index: number;
  start: number;
}

const damaged = (index: number, cause?: unknown): Error =>
  new Error(`The ledger has no sound line for frame ${index}. Check it with framewell verify.`, { cause });

/** Calls `take` with each line of the range, until it returns false. Other work goes on between the chunks. */
async function walk(
  { read, signal }: LedgerAccess,
  { index, start }: Place,
  { from, to }: FrameRange,
  take: (text: string, index: number, end: number) => boolean | void,
): Promise<void> {
  for await (const { text, end, whole } of readLines(await read({ start, end: Number.MAX_SAFE_INTEGER }))) {
    signal?.throwIfAborted();
    if (!whole) break;
    if (index >= from && take(text, index, start + end) === false) return;
    if (++index === to) return;
  }
  throw damaged(index);
}

const VALUES_KEY = '"values":';

/** Without the line's schema, which would take most of the time. What is not a number is passed over as NaN. */
function valuesIn(text: string, index: number): Values | undefined {
  let line;
  try {
    // The values alone parse in a third of the time. Only they can follow this key with a brace, and they hold none.
    const at = text.startsWith(`{"index":${index},`) ? text.indexOf(`${VALUES_KEY}{`) : -1;
    if (at >= 0) return JSON.parse(text.slice(at + VALUES_KEY.length, text.indexOf('}', at) + 1)) as Values;
    line = JSON.parse(text) as { index?: unknown; values?: Values | null } | null;
  } catch (error) {
    throw damaged(index, error);
  }
  if (line?.index !== index) throw damaged(index);
  return line.values ?? undefined;
}

const countStretches = ({ from, to }: FrameRange, stretch: number): number =>
  to > from ? Math.floor((to - 1) / stretch) - Math.floor(from / stretch) + 1 : 0;

/** Answers questions about the values in a ledger that may grow. It reads the whole once, and then only parts. */
export class LedgerValues {
  private reading: Promise<unknown> = Promise.resolve();

  constructor(private readonly summary = new Summary()) {}

  /** How many it has read. */
  get frames(): number {
    return this.summary.frames;
  }

  get columns(): Column[] {
    return this.summary.columns.list;
  }

  /** Reads on, as far as the ledger is known to go. The other methods take only frames that it has read. */
  catchUp(ledger: LedgerAccess, to: number): Promise<void> {
    const { summary } = this;
    const done = this.reading.then(async () => {
      const { frames: from, bytes: start } = summary;
      if (from >= to) return;
      await walk(ledger, { index: from, start }, { from, to }, (text, index, end) =>
        summary.add(valuesIn(text, index), end),
      );
    });
    // A failure belongs to its caller. The next one goes on from where it stopped.
    this.reading = Promise.allSettled([done]);
    return done;
  }

  /** The range's first lines, as many as make `maxBytes`, and at least one. */
  async lines(ledger: LedgerAccess, range: FrameRange, maxBytes: number): Promise<LedgerLine[]> {
    const lines: LedgerLine[] = [];
    await this.walk(ledger, range, (text, index) => {
      const { value } = parseJson(text, ledgerLineSchema);
      if (value?.index !== index) throw damaged(index);
      lines.push(value);
      return (maxBytes -= text.length) > 0;
    });
    return lines;
  }

  /** At most `points` stretches, which start at multiples of their length. */
  async plot(ledger: LedgerAccess, range: FrameRange, names: string[], points: number): Promise<Plot> {
    const { summary } = this;
    const { from, to } = range;
    let stretch = countStretches(range, summary.stretch) >= ENOUGH_STRETCHES ? summary.stretch : 1;
    while (countStretches(range, stretch) > points) stretch *= 2;
    const first = Math.floor(from / stretch);
    const index = Array.from({ length: countStretches(range, stretch) }, (_, at) =>
      Math.max(from, (first + at) * stretch),
    );
    const extremes = new Map(names.map((name) => [name, new Extremes(index.length)]));
    const stretchOf = (frame: number): number => Math.floor(frame / stretch) - first;

    // Before any wait, during which the summary may change.
    const known = this.knownPart(range, stretch);
    for (const [name, plotted] of extremes) {
      const source = summary.extremes.get(name);
      for (let frame = known.from; source && frame < known.to; frame += summary.stretch)
        plotted.merge(stretchOf(frame), source, frame / summary.stretch);
    }
    for (const rest of [
      { from, to: known.from },
      { from: known.to, to },
    ]) {
      await this.walk(ledger, rest, (text, frame) => {
        for (const [name, value] of Object.entries(valuesIn(text, frame) ?? {}))
          if (summary.extremes.has(name)) extremes.get(name)?.add(stretchOf(frame), value);
      });
    }
    return { stretch, index, extremes };
  }

  /** The part of the range that is made of the summary's whole stretches, if those are fine enough. */
  private knownPart({ from, to }: FrameRange, wanted: number): FrameRange {
    const { stretch, frames } = this.summary;
    const known = { from: Math.ceil(from / stretch) * stretch, to: to === frames ? to : to - (to % stretch) };
    return stretch <= wanted && known.from < known.to ? known : { from: to, to };
  }

  private async walk(
    ledger: LedgerAccess,
    range: FrameRange,
    take: Parameters<typeof walk>[3],
  ): Promise<void> {
    if (range.from < range.to) await walk(ledger, this.summary.seek(range.from), range, take);
  }
}
