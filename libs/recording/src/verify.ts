import { posix } from 'node:path';
import { formatChecksum } from '#frame';
import { containerOf, denseBytes, fileLayout, isVideo, referencesIn } from '#imaging';
import { messageOf } from '#support';
import { TEMPORARY_PREFIX } from '#system';
import { FILES_FILE } from './archive/file-lines.js';
import { isLossy, judgeStored, judgeVideoFrame, storedFormat, type UncheckedReason } from './frame-check.js';
import { FileEnds, shapeFault } from './frame-shape.js';
import { frameAt, type SavedLine } from './ledger-line.js';
import { placeOf, type Recording } from './recording.js';
import { sidecarsOf } from './session-file.js';
import { hasEnded, LEDGER_FILE, REFERENCE_FOLDER, SESSION_FILE } from './session-record.js';
import { DISPLACED_FOLDER } from './sinks/attempts.js';
import { readFacts } from './sinks/read-facts.js';
import { isIncidental, readWhole } from './sinks/sink.js';
import { Tally } from './tally.js';
import { ContainerVerifier } from './verify-containers.js';

const FILES_AT_ONCE = 32;
/** Bounds the decoded images that are in memory at once. */
const DECODED_BYTES = 64 * 1024 * 1024;
const MAX_LISTED_PROBLEMS = 100_000;

export interface Problem {
  kind: 'missing' | 'changed' | 'invalid' | 'pixels' | 'stray' | 'unreadable' | 'ledger' | 'unfinished';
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
  /** What the recovery that finished the session could not know. No file can show it. */
  doubts?: string[];
  /** Files that stood under a frame's name, and were set aside while it was saved. They are no problem. */
  displaced?: number;
  /** Saved frames whose files a loop recorder has let go. They are no problem. */
  expired?: number;
  /** Present where they were asked for: the frames that were held against their capture, and those that cannot be. */
  pixels?: { checked: number; unchecked: Partial<Record<UncheckedReason, number>> };
}

export interface VerifyOptions {
  /** Also decodes each frame, and holds the lossless ones against what was captured. */
  pixels?: boolean;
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
  private displaced = 0;
  private expired = 0;
  private readonly pixels: Verdict['pixels'];
  private readonly containers: ContainerVerifier | undefined;
  private readonly missingContainers = new Set<string>();

  constructor(
    private readonly recording: Recording,
    { pixels }: VerifyOptions,
  ) {
    this.pixels = pixels ? { checked: 0, unchecked: {} } : undefined;
    const container = containerOf(recording.session.format);
    this.containers = container && new ContainerVerifier(recording, container, this.report.bind(this));
  }

  async run(): Promise<Verdict> {
    if (this.pixels) await this.recording.checkDecodable();
    const { fault } = await this.recording.files.catchUp();
    if (fault !== undefined) this.report('unreadable', FILES_FILE, fault);
    await this.checkLedger();
    await this.checkSession();
    await this.checkListing();
    const { problemCount, problems, displaced, expired, pixels } = this;
    const { lines: offered, saved, dropped } = this.tally;
    problems.sort((a, b) => Number(a.file > b.file) - Number(a.file < b.file));
    const { location } = this.recording.sink;
    const { doubts } = this.recording.session;
    return {
      ok: problemCount === 0,
      location,
      counts: { offered, saved, dropped },
      problemCount,
      problems,
      ...(doubts && { doubts }),
      ...(displaced > 0 && { displaced }),
      ...(expired > 0 && { expired }),
      ...(pixels && { pixels }),
    };
  }

  private report(kind: Problem['kind'], file: string, detail: string): void {
    if (kind === 'missing' && this.containers?.paths.has(file)) {
      // Once, and not for each of its frames.
      if (this.missingContainers.has(file)) return;
      this.missingContainers.add(file);
    }
    if (this.problemCount++ < MAX_LISTED_PROBLEMS) this.problems.push({ kind, file, detail });
  }

  private async checkLedger(): Promise<void> {
    const { session } = this.recording;
    const { counts, image } = session;
    const decodedAtOnce = isVideo(session.format) ? 1 : DECODED_BYTES / denseBytes(image);
    const atOnce = Math.min(FILES_AT_ONCE, this.pixels ? decodedAtOnce : Infinity);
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
      if (this.containers) await this.containers.add(line);
      if (line.status !== 'saved') continue;
      const keptRaw = line.encodeError !== undefined;
      const { path, range } = placeOf(session, line);
      if (line.file !== path) complain(`the file of frame ${line.index} should be ${path}`);
      if (!range) (keptRaw ? this.raw : this.encoded).add(line.index);
      if (line.offset !== range?.start)
        complain(`frame ${line.index} should have ${range ? 'an' : 'no'} offset`);
      if (checks.push(this.checkFrame(line)) >= atOnce) await checks.shift();
    }
    await Promise.all(checks);
    await this.containers?.end();
  }

  private async checkFrame(line: SavedLine): Promise<void> {
    const { session, sink } = this.recording;
    const { path, range } = placeOf(session, line);
    const report = (kind: Problem['kind'], detail: string): void =>
      this.report(kind, path, range ? `frame ${line.index}: ${detail}` : detail);
    const ends = new FileEnds();
    const pieces: Buffer[] = [];
    const onPiece = (piece: Uint8Array): void => {
      ends.add(piece);
      if (this.pixels && ends.size <= line.size) pieces.push(Buffer.from(piece));
    };
    let facts;
    try {
      facts = await readFacts(sink, path, line.size, { range, onPiece });
    } catch (error) {
      if (!(await this.recording.hasExpired(line.index))) return report('unreadable', messageOf(error));
    }
    if (!facts && (await this.recording.hasExpired(line.index))) return void this.expired++;
    if (!facts) return report('missing', 'the ledger lists it as saved');
    if (facts.size !== line.size) {
      const change = facts.size < line.size ? 'truncated' : 'grown';
      return report('changed', `${change} from ${line.size} to ${facts.size} bytes`);
    }
    if (formatChecksum(facts.checksum) !== line.fileChecksum) {
      return report('changed', 'its checksum differs from the ledger');
    }
    const format = storedFormat(session, line);
    const fault = shapeFault(format, ends, session);
    if (fault !== undefined) return report('invalid', fault);
    if (!this.pixels) return;

    const judgement = await (isVideo(format)
      ? judgeVideoFrame(this.recording, line)
      : judgeStored(session, format, Buffer.concat(pieces), line));
    const { unchecked } = this.pixels;
    if (judgement.is === 'whole') unchecked[judgement.unchecked] = (unchecked[judgement.unchecked] ?? 0) + 1;
    else if (format === 'bin' || !isLossy(session)) this.pixels.checked++;
    if (judgement.is === 'wrong') report('pixels', judgement.fault);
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

  /** What a running session has besides its frames: leases, and containers that the ledger has not reached. */
  private isUnderWay(path: string): boolean {
    const { session } = this.recording;
    if (hasEnded(session)) return false;
    const isContainer =
      this.containers && fileLayout(session.format).indexOf(posix.basename(path)) !== undefined;
    return isContainer || path.startsWith(TEMPORARY_PREFIX);
  }

  private async checkListing(): Promise<void> {
    const { session, sink } = this.recording;
    const unseen = new Set([
      ...sidecarsOf(session).map(({ path }) => path),
      ...referencesIn(session).map((name) => `${REFERENCE_FOLDER}/${name}`),
    ]);
    for await (const path of sink.list()) {
      if ([SESSION_FILE, LEDGER_FILE, FILES_FILE].includes(path) || unseen.delete(path)) continue;
      if (this.containers?.paths.has(path) || this.isUnderWay(path) || isIncidental(path)) continue;
      const frame = frameAt(session.format, path);
      if (frame && (frame.keptRaw ? this.raw : this.encoded).has(frame.index)) continue;
      if (path.startsWith(`${DISPLACED_FOLDER}/`)) this.displaced++;
      else this.report('stray', path, 'the ledger does not list it');
    }
    for (const path of unseen) this.report('missing', path, 'it belongs to the session');
  }
}

/** Checks every file against the ledger, and the ledger against session.json. It changes nothing. */
export function verify(recording: Recording, options: VerifyOptions = {}): Promise<Verdict> {
  return new Verifier(recording, options).run();
}
