// What a container's header and index are made of. `verify` makes them again and compares, so all of it
// must follow from the ledger, and from the parts of session.json that are fixed at the start.
import { type Extras, formatChecksum, joinChecksums } from '#frame';
import { type Container, type ContainerDescription, containerOf, type IndexEntry } from '#imaging';
import { parseJson, readLines } from '#support';
import { FrameTimes } from './frame-times.js';
import { type LedgerLine, ledgerLineSchema } from './ledger-line.js';
import type { SessionRecord } from './session-record.js';
import { ColumnSet } from './values/column-set.js';

type Layout = Pick<SessionRecord, 'format' | 'image' | 'framesPerFile'>;

function requireContainer({ format }: Layout): Container {
  const container = containerOf(format);
  if (!container) throw new TypeError(`The ${format} format has no containers.`);
  return container;
}

/** Infinity where all frames share one file. */
export function framesPerContainer(session: Layout): number {
  return requireContainer(session).framesPerFile(session.image, session.framesPerFile);
}

/** The first index of the container that holds the frame `index`. */
export function containerStart(session: Layout, index: number): number {
  return index - (index % framesPerContainer(session));
}

/** The container that holds the frame `index`, relative to the session's folder. */
export function containerPath(session: Layout, index: number): string {
  return requireContainer(session).path(containerStart(session, index), framesPerContainer(session));
}

/**
 * Whether a frame of a video lacks the very chunks that it was coded from, and so would decode to something that no
 * camera saw. `before` is the line of the frame before it.
 */
export function isOrphan(line: LedgerLine, before: LedgerLine | undefined): boolean {
  if (line.status !== 'saved' || !line.leadIn) return false;
  if (before?.status !== 'saved' || before.file !== line.file || before.offset === undefined) return true;
  const valueOf = (text = ':0'): number => parseInt(text.slice(text.indexOf(':') + 1), 16);
  const joined = joinChecksums(valueOf(before.leadIn?.checksum), valueOf(before.fileChecksum), before.size);
  return (
    before.offset + before.size !== line.offset ||
    (before.leadIn?.size ?? 0) + before.size !== line.leadIn.size ||
    formatChecksum(joined) !== line.leadIn.checksum
  );
}

function describeContainer(record: SessionRecord, firstIndex: number): ContainerDescription {
  const { image, fps, pixelSize, id, name, startedAt, source, software, metadata } = record;
  const session = { id, name, startedAt, source, software, metadata };
  return { image, fps, firstIndex, framesPerFile: framesPerContainer(record), pixelSize, session };
}

const numbersAmong = (extras: Extras = {}): Extras =>
  Object.fromEntries(Object.entries(extras).filter(([, value]) => typeof value === 'number'));

/** Describes a session's containers. HDF5 must know the names of its frames' values first, so this reads ahead. */
export class ContainerDescriber {
  private lines = 0;
  private bytes = 0;

  /** `readLedgerFrom` gives the ledger's bytes from an offset on. */
  constructor(
    private readonly session: SessionRecord,
    private readonly readLedgerFrom: (start: number) => Promise<AsyncIterable<Uint8Array>>,
  ) {}

  async describe(first: number, count: number): Promise<ContainerDescription> {
    const { session } = this;
    const description = describeContainer(session, first);
    // Earlier versions left the extras out, and their files must still verify.
    if (session.format !== 'hdf5' || session.formatVersion < 3 || count === 0) return description;
    const columns = { values: new ColumnSet(), extras: new ColumnSet() };
    if (this.lines > first) this.lines = this.bytes = 0;
    const start = this.bytes;
    for await (const { text, end } of readLines(await this.readLedgerFrom(start))) {
      this.bytes = start + end;
      // Whoever makes the index finds a damaged line.
      const isWanted = this.lines++ >= first && (text.includes('"values"') || text.includes('"extras"'));
      const line = isWanted ? parseJson(text, ledgerLineSchema).value : undefined;
      if (line?.status === 'saved') {
        columns.values.add(line.values);
        columns.extras.add(numbersAmong(line.extras));
      }
      if (this.lines === first + count) break;
    }
    return { ...description, columns };
  }
}

/**
 * Makes the entry of each ledger line. The result must be given every line from the session's first on, in
 * order. A frame that was kept raw has its times and no chunk.
 */
export function indexEntries(
  session: Pick<SessionRecord, 'timestampUnit'>,
): (line: LedgerLine) => IndexEntry {
  const times = new FrameTimes(session);
  return (line) => {
    const saved = line.status === 'saved' ? line : undefined;
    return {
      chunk: saved?.offset === undefined ? undefined : { offset: saved.offset, size: saved.size },
      hasLeadIn: saved?.leadIn !== undefined,
      time: times.next(line),
      deviceTimestamp: BigInt(saved?.deviceTimestamp ?? 0),
      deviceFrameId: BigInt(saved?.deviceFrameId ?? 0),
      values: saved?.values,
      extras: saved?.extras,
    };
  };
}
