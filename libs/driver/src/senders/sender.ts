import type { Socket } from 'node:net';
import type { Geometry } from '#frame';
import { Link } from './link.js';
import { MessageReader } from './message-reader.js';
import type { Hello, Message } from './protocol.js';

/** How long a frame's pixels are waited for, which is less than a capture's patience with a driver. */
const STALL_MS = 4000;
const LOOK_MS = 100;

export interface Introduction extends Hello {
  geometry: Geometry;
}

/** One connected sender. Its calls block the thread, and throw `Closed` or a `Violation` at its end. */
export class Sender {
  readonly link: Link;
  /** It was told that its frames are being read. */
  isReady = false;
  /** The message that is due was found while nothing recorded, and is of no use to a later recording. */
  isStale = false;
  private readonly reader: MessageReader;
  private hello: Hello | undefined;
  private isPassingOver = false;

  constructor(socket: Socket) {
    this.link = new Link(socket);
    this.reader = new MessageReader(this.link.read);
  }

  /** What it has said of itself, with the layout of its latest frame. */
  get introduction(): Introduction | undefined {
    const { geometry } = this.reader;
    return this.hello && geometry && { ...this.hello, geometry };
  }

  /** Whether a frame has begun that `next` has not given yet. */
  get isInFrameHeader(): boolean {
    return this.hello !== undefined && this.reader.isInFrameHeader;
  }

  /** Whether it is within a frame that was passed over. */
  get isInOldFrame(): boolean {
    return this.isPassingOver;
  }

  /** Reads its first hello, if that is there, and nothing after it. */
  greet(): Introduction | undefined {
    if (!this.hello) this.takeHello(this.reader.peek());
    return this.introduction;
  }

  sayReady(): void {
    if (!this.isReady) this.link.reply({ type: 'ready' });
    this.isReady = true;
  }

  /** The message that is due, which stays so until `readPixels` or `passOver`. Undefined after `timeoutMs`. */
  next(timeoutMs: number): Exclude<Message, { kind: 'hello' }> | undefined {
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      this.isPassingOver &&= !this.reader.finish();
      const message = this.isPassingOver ? undefined : this.reader.peek();
      if (message && message.kind !== 'hello') return message;
      this.takeHello(message);
      const leftMs = deadline - performance.now();
      if (leftMs <= 0 || !this.link.awaitInput(leftMs)) return undefined;
    }
  }

  /** False, with the frame passed over, if the sender stalls within it. */
  readPixels(into: Uint8Array): boolean {
    this.passOver();
    for (let waitedMs = 0; !this.reader.finish(into);) {
      if (waitedMs > STALL_MS) return false;
      const from = performance.now();
      this.link.awaitInput(LOOK_MS);
      // A stop of this whole process is not held against the sender.
      waitedMs += Math.min(LOOK_MS, performance.now() - from);
    }
    this.isPassingOver = false;
    return true;
  }

  passOver(): void {
    this.isPassingOver = true;
    this.isStale = false;
  }

  /** Closes the connection, and first says why, if there is a reason. */
  dismiss(message?: string): void {
    if (message) this.link.reply({ type: 'refused', message });
    this.link.close();
  }

  private takeHello(message: Message | undefined): void {
    if (message?.kind !== 'hello') return;
    this.hello = message.hello;
    this.reader.finish();
  }
}
