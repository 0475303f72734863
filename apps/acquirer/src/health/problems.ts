import { type Log, monotonicMs } from '#support';

/** In the order in which they are shown: causes before their effects. */
const SOURCES = [
  'given-up',
  'folder',
  'source',
  'sink',
  'redis',
  'send',
  'fleet',
  'job',
  'stall',
  'ledger',
  'index',
  'spill',
  'journal',
  'room',
] as const;
export type ProblemSource = (typeof SOURCES)[number];

/** A problem that comes and goes, or changes, is logged at most this often. */
const QUIET_MS = 10_000;
/** What has not answered for this long is shown as a problem. */
export const PATIENCE_MS = 5000;

/** Processors pass on a storage error as text. */
export function withRemedy(cause: string): string {
  if (/^(ENOSPC|EDQUOT)\b/.test(cause)) return `${cause}. Make room there. Frames are kept until then`;
  if (!cause.startsWith('EFBIG')) return cause;
  return (
    `${cause}. The file system takes no larger file, and frames are kept. Give the session up (Ctrl-C twice, or ` +
    'abandon), move its folder to a disk that does, and run framewell recover with the new folder. ' +
    'Next time, split the recording with --frames-per-file'
  );
}

/** Counts, times and file names vary while the cause stays the same. */
const gistOf = (sentence: string): string => sentence.replace(/\S*\d\S*/g, '');

/** What holds up a session at present. Each problem clears with its cause. */
export class Problems {
  private readonly messages = new Map<ProblemSource, string>();
  private readonly loggedAt = new Map<ProblemSource, number>();
  /** What the log says of each problem that still stands. */
  private readonly loggedGists = new Map<ProblemSource, string>();
  private announced = false;

  constructor(private readonly log: Log) {}

  get current(): string | undefined {
    const all = SOURCES.flatMap((source) => this.messages.get(source) ?? []);
    return all.length > 0 ? all.join(' ') : undefined;
  }

  /** Undefined clears it. */
  set(source: ProblemSource, message: string | undefined): void {
    if (message === undefined) return this.clear(source);
    const sentence = message.replace(/\.?$/, '.');
    const now = monotonicMs();
    const gist = gistOf(sentence);
    if (gist !== this.loggedGists.get(source) && now - (this.loggedAt.get(source) ?? -Infinity) >= QUIET_MS) {
      this.loggedAt.set(source, now);
      this.loggedGists.set(source, gist);
      this.announced = true;
      this.log.warn(sentence);
    }
    this.messages.set(source, sentence);
  }

  has(...sources: ProblemSource[]): boolean {
    return sources.some((source) => this.messages.has(source));
  }

  /** Storage that hangs gives no error, so the wait itself must show. The caller clears it. */
  async whileWaitingFor<T>(source: ProblemSource, what: string, work: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.set(source, `${what} does not answer`), PATIENCE_MS).unref();
    return work.finally(() => clearTimeout(timer));
  }

  /** For a problem that has become moot, and is not mended. */
  withdraw(source: ProblemSource): void {
    this.messages.delete(source);
    this.loggedGists.delete(source);
  }

  clear(source: ProblemSource): void {
    if (!this.has(source)) return;
    this.withdraw(source);
    if (this.messages.size > 0 || !this.announced) return;
    this.announced = false;
    this.log.info('Saving goes on as usual.');
  }
}
