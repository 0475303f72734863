import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { hasCode, messageOf } from '#support';
import { spawnTethered, widenSendBuffer } from '#system';
import { join, le, zeros } from '../containers/bytes.js';
import { CODING_FPS, type Picture } from './settings.js';

const IDLE_MS = 10_000;
/** The wait is counted in ticks, since time in which this thread computes or is frozen is not ffmpeg's. */
const TICKS = 20;
const NOT_FOUND = 127;
const MAX_COMPLAINT_CHARACTERS = 300;
const SEND_BUFFER_BYTES = 4 * 1024 * 1024;

export interface PipeSetup {
  /** The input's codec, as ffmpeg and as AVI name it. */
  codec: { name: string; tag: string };
  picture: Picture;
  inputOptions?: string[];
  outputOptions: string[];
  /**
   * Linux schedules a tethered child by itself, where it would take time from capture. This one runs at our own
   * priority instead, and ends with its input, or with a Ctrl-C.
   */
  sharesPriority?: boolean;
}

/** Generous even for a busy machine, on which ffmpeg may first have to be loaded. */
const patienceMsFor = ({ width, height }: Picture): number => 15_000 + (width * height) / 1000;

/**
 * An ffmpeg on one thread that answers each packet at once, and stays running until it has been idle for a while.
 * Its input is IVF, the simplest format in which packets have lengths and times. It keeps no process alive.
 */
export class FfmpegPipe {
  /** Why it takes no more packets. */
  failure: string | undefined;
  private readonly child: ChildProcess;
  private readonly patienceMs: number;
  private received: Buffer[] = [];
  private receivedBytes = 0;
  private wake: (() => void) | undefined;
  private idle: NodeJS.Timeout | undefined;

  constructor({ codec, picture, inputOptions = [], outputOptions, sharesPriority }: PipeSetup) {
    this.patienceMs = patienceMsFor(picture);
    const args = [
      ...['-nostdin', '-v', 'error', '-xerror', '-probesize', '32', '-analyzeduration', '0', '-threads', '1'],
      ...[...inputOptions, '-f', 'ivf', '-c:v', codec.name, '-i', 'pipe:0', '-filter_threads', '1'],
      ...[
        '-threads',
        '1',
        '-enc_time_base',
        `1:${CODING_FPS}`,
        ...outputOptions,
        '-flush_packets',
        '1',
        'pipe:1',
      ],
    ];
    const child: ChildProcess = (this.child = sharesPriority
      ? spawn('ffmpeg', args, { windowsHide: true })
      : spawnTethered('ffmpeg', args, { stdio: ['pipe', 'pipe', 'pipe'] }));
    const missing = 'ffmpeg is not on PATH';
    let complaint = '';
    child.on('error', (error) => this.close(hasCode(error, 'ENOENT') ? missing : messageOf(error)));
    child.on('close', (status, signal) => {
      const said = complaint.trim().replaceAll(/\s*\n\s*/g, '; ');
      this.close(
        status === NOT_FOUND && /not found/.test(said)
          ? missing
          : `ffmpeg ended with ${signal ?? status}${said && `: ${said}`}`,
      );
    });
    child.unref();
    // Where no process can be started there are no pipes, and an error follows.
    for (const socket of (child.stdio ?? []) as (Socket | null)[]) socket?.unref();
    child.stderr?.on('data', (text: Buffer) => {
      complaint = (complaint + String(text)).slice(0, MAX_COMPLAINT_CHARACTERS);
    });
    child.stdout?.on('data', (bytes: Buffer) => {
      this.received.push(bytes);
      this.receivedBytes += bytes.length;
      this.wake?.();
    });
    // Its end tells more than a broken pipe does.
    child.stdin?.on('error', () => undefined);
    if (child.stdin) widenSendBuffer(child.stdin as Socket, SEND_BUFFER_BYTES);
    const sizes = [le(2, picture.width, picture.height), le(4, CODING_FPS, 1), zeros(8)];
    child.stdin?.write(join('DKIF', le(2, 0, 32), codec.tag, sizes));
  }

  /** One call at a time. `time` counts frames, and must rise. After a failure the pipe is closed. */
  async exchange<T>(packet: Uint8Array, time: number, readAnswer: () => Promise<T>): Promise<T> {
    clearTimeout(this.idle);
    let ticks = 0;
    const hang = `ffmpeg did not answer within ${Math.round(this.patienceMs / 1000)} s`;
    const watch = setInterval(() => ++ticks >= TICKS && this.close(hang), this.patienceMs / TICKS);
    try {
      this.child.stdin?.write(join(le(4, packet.length), le(8, time)));
      this.child.stdin?.write(packet);
      const answer = await readAnswer();
      this.idle = setTimeout(() => this.close(), IDLE_MS).unref();
      return answer;
    } catch (error) {
      this.close(messageOf(error));
      throw error;
    } finally {
      clearInterval(watch);
    }
  }

  /** The next bytes of ffmpeg's output. */
  async read(length: number): Promise<Buffer> {
    while (this.receivedBytes < length) {
      if (this.failure !== undefined) throw new Error(this.failure);
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const all = this.received.length === 1 ? this.received[0]! : Buffer.concat(this.received);
    this.received = all.length > length ? [all.subarray(length)] : [];
    this.receivedBytes -= length;
    return all.subarray(0, length);
  }

  close(cause = 'ffmpeg was stopped'): void {
    this.failure ??= cause;
    clearTimeout(this.idle);
    this.child.stdin?.destroy();
    this.child.kill('SIGKILL');
    this.wake?.();
  }
}
