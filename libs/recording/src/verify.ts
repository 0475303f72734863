import { formatChecksum } from '#frame';
import { referencesIn } from '#imaging';
import { messageOf } from '#support';
import { frameAt, framePath, type SavedLine } from './ledger-line.js';
import type { Recording } from './recording.js';
import { sidecarsOf } from './session-file.js';
import { hasEnded, LEDGER_FILE, REFERENCE_FOLDER, SESSION_FILE } from './session-record.js';
import { readFacts } from './sinks/read-facts.js';
import { readWhole } from './sinks/sink.js';
import { Tally } from './tally.js';

const FILES_AT_ONCE = 32;
const MAX_LISTED_PROBLEMS = 100_000;

export interface Problem {
  kind: 'missing' | 'changed' | 'stray' | 'unreadable' | 'ledger' | 'unfinished';
  file: string;
  detail: string;
}

export interface Verdict {
  ok: boolean;
  location: string;
  /** As the ledger has them. */
  counts: { offered: number; saved: number; dropped: number };
  problemCount: number;
  /** The first 100,000. */
  problems: Problem[];
}

/** A set of frame indexes, at one bit each. */
class IndexSet {
  private bits = new Uint8Array(1024);

  add(index: number): void {
    const at = Math.floor(index / 8);
    if (at >= this.bits.length) this.bits = Buffer.concat([this.bits], 2 * at);
    this.bits[at] = (this.bits[at] ?? 0) | (1 << (index % 8));
  }

  has(index: number): boolean {
    return ((this.bits[Math.floor(index / 8)] ?? 0) & (1 << (index % 8))) !== 0;
  }
}

class Verifier {
  private readonly tally = new Tally();
  private readonly encoded = new IndexSet();
  private readonly raw = new IndexSet();
  private readonly problems: Problem[] = [];
  private problemCount = 0;

  constructor(private readonly recording: Recording) {}

  async run(): Promise<Verdict> {
    await this.checkLedger();
    await this.checkSession();
    await this.checkListing();
    const { problemCount, problems } = this;
    const { lines: offered, saved, dropped } = this.tally;
    problems.sort((a, b) => Number(a.file > b.file) - Number(a.file < b.file));
    const { location } = this.recording.sink;
    return { ok: problemCount === 0, location, counts: { offered, saved, dropped }, problemCount, problems };
  }

  private report(kind: Problem['kind'], file: string, detail: string): void {
    if (this.problemCount++ < MAX_LISTED_PROBLEMS) this.problems.push({ kind, file, detail });
  }

  private async checkLedger(): Promise<void> {
    const { format, counts } = this.recording.session;
    const checks: Promise<void>[] = [];
    let lineNumber = 0;
    let expected = 0;
    for await (const { value: line, fault } of this.recording.parsedLines()) {
      const complain = (detail: string): void =>
        this.report('ledger', LEDGER_FILE, `line ${lineNumber}: ${detail}`);
      lineNumber++;
      if (line?.index !== expected) complain(fault ?? `frame ${line.index} stands in place of ${expected}`);
      // A wild index must not decide how much memory the sets take.
      if (!line || line.index > counts.offered + lineNumber) {
        expected++;
        continue;
      }
      expected = line.index + 1;
      this.tally.add(line);
      if (line.status !== 'saved') continue;
      const keptRaw = line.encodeError !== undefined;
      const path = framePath(format, line.index, keptRaw);
      if (line.file !== path) complain(`the file of frame ${line.index} should be ${path}`);
      (keptRaw ? this.raw : this.encoded).add(line.index);
      if (checks.push(this.checkFile(path, line)) >= FILES_AT_ONCE) await checks.shift();
    }
    await Promise.all(checks);
  }

  private async checkFile(path: string, line: SavedLine): Promise<void> {
    try {
      const facts = await readFacts(this.recording.sink, path, line.size);
      if (!facts) {
        this.report('missing', path, 'the ledger lists it as saved');
      } else if (facts.size !== line.size) {
        this.report(
          'changed',
          path,
          `${facts.size < line.size ? 'truncated' : 'grown'} from ${line.size} to ${facts.size} bytes`,
        );
      } else if (formatChecksum(facts.checksum) !== line.fileChecksum) {
        this.report('changed', path, 'its checksum differs from the ledger');
      }
    } catch (error) {
      this.report('unreadable', path, messageOf(error));
    }
  }

  private async checkSession(): Promise<void> {
    const { session, sink } = this.recording;
    if (!hasEnded(session)) {
      const remedy = 'Wait for its end or, if it was interrupted, run framewell recover';
      return this.report('unfinished', SESSION_FILE, `the session is ${session.state}. ${remedy}`);
    }
    const { lines: offered, saved, dropped } = this.tally;
    for (const [name, found] of Object.entries({ offered, saved, dropped })) {
      const stated = session.counts[name as 'offered' | 'saved' | 'dropped'];
      if (found !== stated)
        this.report('ledger', LEDGER_FILE, `${found} ${name}, and ${SESSION_FILE} says ${stated}`);
    }
    for (const { path, text } of sidecarsOf(session)) {
      const found = await readWhole(sink, path);
      if (found && found.toString() !== text)
        this.report('changed', path, `it does not match ${SESSION_FILE}`);
    }
  }

  private async checkListing(): Promise<void> {
    const { session, sink } = this.recording;
    const unseen = new Set([
      ...sidecarsOf(session).map(({ path }) => path),
      ...referencesIn(session).map((name) => `${REFERENCE_FOLDER}/${name}`),
    ]);
    for await (const path of sink.list()) {
      if (path === SESSION_FILE || path === LEDGER_FILE || unseen.delete(path)) continue;
      const frame = frameAt(session.format, path);
      if (frame && (frame.keptRaw ? this.raw : this.encoded).has(frame.index)) continue;
      this.report('stray', path, 'the ledger does not list it');
    }
    for (const path of unseen) this.report('missing', path, 'it belongs to the session');
  }
}

/** Checks every file against the ledger, and the ledger against session.json. It changes nothing. */
export function verify(recording: Recording): Promise<Verdict> {
  return new Verifier(recording).run();
}
