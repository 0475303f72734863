import type { ChildProcess } from 'node:child_process';
import { closeSync, writeSync } from 'node:fs';
import type { Duplex, Readable } from 'node:stream';
import { DeadlineError, type Deferred, deferred, messageOf, parseJson, pause, readLines } from '#support';
import { openUnnamed, sharedMemoryFolder, type TetherOptions } from '#system';
import {
  CHANNEL_DESCRIPTOR,
  receiveMessages,
  type Reply,
  replySchema,
  type Request,
  sendMessage,
} from './wire.js';

const MAX_PRINT_CHARACTERS = 2000;
/** A wait is counted in ticks, since time in which this thread computes or is frozen is no silence of the child's. */
const TICKS = 10;
/** For the last lines of a process that has ended. What it started may hold its output open for longer. */
const LAST_WORDS_MS = 200;

export interface Answer extends Reply {
  pixels: Buffer;
}

function tryOpenMemory(): number | undefined {
  try {
    return openUnnamed(sharedMemoryFolder());
  } catch {
    // The pixels go through the channel.
    return undefined;
  }
}

/** One life of a child that runs a module's steps. It takes one question at a time. */
export class StepProcess {
  private readonly child: ChildProcess;
  private readonly channel: Duplex | undefined;
  private readonly memory = tryOpenMemory();
  private waiting: Deferred<Answer> | undefined;
  private lastLine = '';
  private cause: Error | undefined;

  constructor(spawn: (options: TetherOptions) => ChildProcess, print: (line: string) => void) {
    const { memory } = this;
    try {
      this.child = spawn({
        stdio: ['ignore', 'pipe', 'pipe'],
        more: memory === undefined ? ['pipe'] : ['pipe', memory],
      });
    } catch (error) {
      if (memory !== undefined) closeSync(memory);
      throw error;
    }
    const { child } = this;
    child.on('error', (error) => this.end(error));
    // A child that could not be started has none of these.
    if (child.pid === undefined) return;
    const printed = Promise.allSettled(
      [child.stdout!, child.stderr!].map((output) => this.relay(output, print)),
    );
    child.once('exit', (status, signal) => {
      void Promise.race([printed, pause(LAST_WORDS_MS)]).then(() => {
        const lastWords = this.lastLine && `, after it printed: ${this.lastLine}`;
        this.end(new Error(`its process ended (${signal ?? `status ${status}`})${lastWords}`));
      });
    });
    this.channel = child.stdio[CHANNEL_DESCRIPTOR] as Duplex;
    // Mostly the child has died, and its exit tells more.
    this.channel.on('error', (error) => void pause(2 * LAST_WORDS_MS).then(() => this.end(error)));
    receiveMessages(this.channel, (json, pixels) => this.receive(json, pixels));
  }

  get isAlive(): boolean {
    return !this.cause && this.child.exitCode === null && this.child.signalCode === null;
  }

  /** The next message. Without one in time, the process is ended, and this throws a DeadlineError. */
  listen(limitMs: number): Promise<Answer> {
    if (this.cause) return Promise.reject(this.cause);
    this.waiting = deferred();
    let ticks = 0;
    const timer = setInterval(() => {
      if (++ticks > TICKS) this.end(new DeadlineError(`it took more than ${limitMs / 1000} s`));
    }, limitMs / TICKS);
    return this.waiting.promise.finally(() => clearInterval(timer));
  }

  /** `pixels` are not read once this has returned. */
  ask(request: Request, limitMs: number, pixels?: Uint8Array): Promise<Answer> {
    this.lastLine = '';
    if (this.channel && !this.cause)
      sendMessage(this.channel, request, pixels && !this.share(pixels) ? pixels.slice() : undefined);
    return this.listen(limitMs);
  }

  /** What the child has started goes with it. */
  end(cause: Error): void {
    if (this.cause) return;
    this.cause = cause;
    this.child.kill('SIGKILL');
    this.channel?.destroy();
    if (this.memory !== undefined) closeSync(this.memory);
    this.waiting?.reject(cause);
  }

  /** Written and not mapped, so that a full /dev/shm gives an error in place of a SIGBUS. */
  private share(pixels: Uint8Array): boolean {
    try {
      return (
        this.memory !== undefined && writeSync(this.memory, pixels, 0, pixels.length, 0) === pixels.length
      );
    } catch {
      return false;
    }
  }

  private receive(json: string, pixels: Buffer): void {
    const { value, fault } = parseJson(json, replySchema);
    if (!value || !this.waiting)
      return this.end(new Error(`its answer is unusable (${fault ?? 'none was due'})`));
    this.waiting.resolve({ ...value, pixels });
    this.waiting = undefined;
  }

  private async relay(output: Readable, print: (line: string) => void): Promise<void> {
    try {
      for await (const { text } of readLines(output)) {
        const line = text.slice(0, MAX_PRINT_CHARACTERS).trimEnd();
        if (line) print((this.lastLine = line));
      }
    } catch (error) {
      print(`Its output cannot be read: ${messageOf(error)}`);
    }
  }
}
