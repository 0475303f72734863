import { Readable } from 'node:stream';
import type { Container, IndexEntry, IndexWriter, Piece } from '#imaging';
import { messageOf, plural } from '#support';
import {
  ContainerDescriber,
  containerPath,
  framesPerContainer,
  indexEntries,
  isOrphan,
} from './container-index.js';
import { readLabel } from './container-label.js';
import type { LedgerLine } from './ledger-line.js';
import type { Recording } from './recording.js';
import { hasEnded, LEDGER_FILE } from './session-record.js';
import { readWhole } from './sinks/sink.js';

/** Each may have thousands of values. */
const ENTRIES_AT_ONCE = 256;

type Report = (
  kind: 'missing' | 'changed' | 'unreadable' | 'unfinished',
  file: string,
  detail: string,
) => void;

/** A finished container whose index has been right so far. */
interface Comparison {
  path: string;
  writer: IndexWriter;
  remaining: number;
  entries: IndexEntry[];
}

/** Makes each finished container's header and index again from the ledger, and compares them with the file's. */
export class ContainerVerifier {
  /** The containers that the ledger has reached. */
  readonly paths = new Set<string>();
  private readonly entryOf: (line: LedgerLine) => IndexEntry;
  private readonly describer: ContainerDescriber;
  private current: Comparison | undefined;
  private lines = 0;
  private lastLine: LedgerLine | undefined;
  private isLedgerSound = true;

  constructor(
    private readonly recording: Recording,
    private readonly container: Container,
    private readonly report: Report,
  ) {
    this.entryOf = indexEntries(recording.session);
    this.describer = new ContainerDescriber(
      recording.session,
      async (start) =>
        (await recording.sink.read(LEDGER_FILE, { start, end: Number.MAX_SAFE_INTEGER })) ??
        Readable.from([]),
    );
  }

  /** Takes the ledger's lines in order. After a gap, which is reported elsewhere, no index can be known. */
  async add(line: LedgerLine): Promise<void> {
    const { session } = this.recording;
    const path = containerPath(session, line.index);
    this.paths.add(path);
    this.isLedgerSound &&= line.index === this.lines++;
    if (!this.isLedgerSound) return;
    if (isOrphan(line, this.lastLine))
      this.report(
        'unreadable',
        path,
        `frame ${line.index} does not follow the frames that it was coded from`,
      );
    this.lastLine = line;
    if (line.index % framesPerContainer(session) === 0)
      await this.attempt(path, () => this.open(path, line.index));
    const entry = this.entryOf(line);
    const { current } = this;
    if (!current) return;
    current.remaining--;
    if (current.entries.push(entry) < ENTRIES_AT_ONCE && current.remaining > 0) return;
    await this.attempt(path, () => this.compare(current));
  }

  /** A session that ended with no frame has one container, which is empty. */
  async end(): Promise<void> {
    const { session } = this.recording;
    const path = containerPath(session, 0);
    this.paths.add(path);
    if (!hasEnded(session) || session.counts.offered > 0 || this.lines > 0) return;
    await this.attempt(path, async () => {
      await this.open(path, 0);
      if (this.current) await this.compare(this.current);
    });
  }

  private async attempt(path: string, check: () => Promise<void>): Promise<void> {
    try {
      await check();
    } catch (error) {
      this.current = undefined;
      // It may have expired just now, or long ago.
      if (await this.recording.hasExpired(Math.max(0, this.lines - 1))) return;
      this.report('unreadable', path, messageOf(error));
    }
  }

  private async open(path: string, first: number): Promise<void> {
    const { session, sink } = this.recording;
    this.current = undefined;
    const label = await readLabel(sink, path);
    if (!label) {
      if (await this.recording.hasExpired(first)) return;
      if (await readWhole(sink, path, { start: 0, end: 0 }))
        return this.report('changed', path, 'its label is damaged');
      return hasEnded(session) ? this.report('missing', path, 'it belongs to the session') : undefined;
    }
    if (label.session !== session.id || label.first !== first) {
      return this.report('changed', path, 'it is a file of another session, or of another part of this one');
    }
    if (!label.index) {
      return hasEnded(session)
        ? this.report('unfinished', path, 'it has no index. Run framewell recover on the folder')
        : undefined;
    }
    const { count, at } = label.index;
    const expected = Math.min(framesPerContainer(session), session.counts.offered - first);
    if (hasEnded(session) && count !== expected) {
      return this.report(
        'changed',
        path,
        `its index has ${plural(count, 'frame')}, and should have ${expected}`,
      );
    }
    const writer = this.container.planIndex(await this.describer.describe(first, count), count, at);
    this.current = { path, writer, remaining: count, entries: [] };
  }

  private async compare(comparison: Comparison): Promise<void> {
    const fault = await this.faultIn(comparison);
    if (fault) this.report('changed', comparison.path, fault);
    if (fault || comparison.remaining === 0) this.current = undefined;
  }

  private async faultIn({ path, writer, remaining, entries }: Comparison): Promise<string | undefined> {
    const pieces = writer.add(entries.splice(0));
    const end = remaining === 0 ? writer.finish() : undefined;
    if (end) {
      const around = await readWhole(this.recording.sink, path, { start: end.length - 1, end: end.length });
      if (around?.length !== 1)
        return `it is ${around?.length ? 'longer' : 'shorter'} than its ${end.length} bytes`;
      if (!(await this.holds(path, { offset: 0, bytes: end.header }))) return 'its header is damaged';
    }
    for (const piece of [...pieces, ...(end?.pieces ?? [])]) {
      if (!(await this.holds(path, piece))) return 'its index is not what the ledger and session.json imply';
    }
    return undefined;
  }

  private async holds(path: string, { offset, bytes }: Piece): Promise<boolean> {
    if (bytes.length === 0) return true;
    const found = await readWhole(this.recording.sink, path, {
      start: offset,
      end: offset + bytes.length - 1,
    });
    return found?.equals(bytes) ?? false;
  }
}
