import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { messageOf, UsageError } from '#support';
import { spawnTethered } from '#system';
import { describeSource } from '../source-name.js';
import { within } from '../waiting.js';
import type { VideoInput } from './ffmpeg-command.js';
import { FfmpegLog, type Layout, type LoggedFrame } from './ffmpeg-log.js';

export interface FirstPicture {
  decoded: Layout;
  output: Layout;
  interlaced: boolean;
}

/** One run of ffmpeg: its log, and the bytes that it writes. */
export class FfmpegProcess {
  readonly log: FfmpegLog;
  readonly stop: () => Promise<void>;
  /** Resolves to the exit status, the signal or the reason why ffmpeg did not start, once the log is whole. */
  readonly ended: Promise<number | string>;
  private readonly name: string;
  private readonly output: Readable;
  private readonly chunks: AsyncIterator<Uint8Array>;
  private rest: Uint8Array = new Uint8Array(0);
  private logEnded = false;
  private logGrew?: () => void;

  constructor(
    private readonly input: VideoInput,
    args: string[],
    onLine?: (line: string) => void,
  ) {
    this.name = describeSource(input.source);
    this.log = new FfmpegLog(input.source, input.videoStream);
    const env = { ...process.env, AV_LOG_FORCE_NOCOLOR: '1' };
    const child = spawnTethered('ffmpeg', args, { stdio: ['ignore', 'pipe', 'pipe'], env });
    // When a child exits, Node.js throws away the output that nobody listens for.
    this.output = (child.stdout as Readable).on('readable', () => {});
    this.chunks = this.output[Symbol.asyncIterator]() as AsyncIterator<Uint8Array>;
    const lines = createInterface({ input: child.stderr as Readable }).on('line', (line) => {
      this.log.add(line);
      onLine?.(line);
      this.logGrew?.();
    });
    const logged = new Promise((resolve) => lines.once('close', resolve));
    this.ended = new Promise<number | string>((resolve) => {
      child.once('exit', (code, signal) => void logged.then(() => resolve(code ?? String(signal))));
      child.once('error', (error) => resolve(messageOf(error)));
    }).finally(() => {
      this.logEnded = true;
      this.logGrew?.();
    });
    this.stop = async () => {
      child.kill('SIGKILL');
      await this.ended;
      this.output.destroy();
    };
  }

  async firstPicture(signal?: AbortSignal): Promise<FirstPicture> {
    const { log, name } = this;
    const { openTimeoutMs } = this.input;
    await within(
      openTimeoutMs,
      this.until(() => log.output && log.frames[0]),
      signal,
    );
    signal?.throwIfAborted();
    const [first] = log.frames;
    if (log.output && first)
      return { decoded: first.layout, output: log.output, interlaced: first.interlaced };
    if (!this.logEnded) {
      throw new UsageError(
        `${name} gave no picture in ${openTimeoutMs} ms. Check it, or raise the driver option openTimeoutMs.`,
      );
    }
    const { container, videoStreams, chosenStream } = log.stored;
    if (container && videoStreams <= chosenStream) {
      const remedy = videoStreams
        ? `Give a videoStream below ${videoStreams}.`
        : 'Give a source with pictures.';
      throw new UsageError(`ffmpeg cannot read ${name}: it has no such video stream. ${remedy}`);
    }
    const hint = this.input.path ? ' If it holds raw frames, give --size and --pixel-format.' : '';
    throw new UsageError(
      `ffmpeg cannot read ${name}: ${log.complaints.lastErrors() || 'no picture'}.${hint}`,
    );
  }

  /** Resolves to the number of bytes read, which is less than `target` holds only at the end. */
  async readInto(target: Uint8Array): Promise<number> {
    let filled = 0;
    while (filled < target.length) {
      if (this.rest.length === 0) {
        const next = await this.chunks.next();
        if (next.done) break;
        this.rest = next.value;
      }
      const part = this.rest.subarray(0, target.length - filled);
      target.set(part, filled);
      filled += part.length;
      this.rest = this.rest.subarray(part.length);
    }
    return filled;
  }

  /** Resolves to undefined after the last frame. ffmpeg logs a frame before it writes it. */
  async readFrame(target: Uint8Array): Promise<LoggedFrame | undefined> {
    if ((await this.readInto(target)) < target.length) return undefined;
    const frame = this.log.frames.shift() ?? (await this.until(() => this.log.frames.shift()));
    if (frame) return frame;
    throw new Error(`ffmpeg wrote more of ${this.name} than the frames that it decoded.`);
  }

  async confirmCleanEnd(): Promise<void> {
    const status = await this.ended;
    const { complaints, frames } = this.log;
    if (status === 0 && !complaints.brokeOff && frames.length === 0) return;
    const ending = `it ended with ${typeof status === 'number' ? 'status ' : ''}${status}`;
    const cause = complaints.lastErrors() || (status === 0 ? 'it did not write all that it decoded' : ending);
    throw new Error(`ffmpeg stopped before the end of ${this.name}: ${cause}`);
  }

  /** Resolves to undefined if the log ends first. */
  private async until<T>(found: () => T | undefined): Promise<T | undefined> {
    for (;;) {
      const value = found();
      if (value || this.logEnded) return value;
      await new Promise<void>((resolve) => (this.logGrew = resolve));
    }
  }
}
