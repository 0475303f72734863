import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { UsageError } from '#support';
import { Sender } from './sender.js';
import { refusalFor, type Senders } from './sender-source.js';
import { listenPrivately, type SocketFile } from './socket-file.js';

/** Senders that have gone and left frames to read, and the one that came after them. */
const MAX_SENDERS = 8;
/** While nothing records: how long a live sender's next frame is waited for, and how often the others are looked at. */
const WAIT_MS = 5;
const LOOK_MS = 10;
const BUSY = 'Another sender is connected to this socket. Stop that one, or give each its own channel.';

/** Those of this thread, by path. They outlive the drivers that use them, so that senders stay connected. */
const listeners = new Map<string, Listener>();

/** Closes what the sources of this thread keep open between sessions. */
export function releaseSources(): void {
  for (const listener of listeners.values()) listener.close();
  listeners.clear();
}

/** A socket and its senders, of which one is heard at a time. While nothing records, live frames are thrown away. */
export class Listener implements Senders {
  /** Why a sender was last turned away. */
  refusal: string | undefined;
  private readonly senders: Sender[] = [];
  private file: SocketFile | undefined;
  private user: { note(message: string): void; records: boolean; reads: boolean } | undefined;
  private isTending = false;

  /** The listener of `path`, for one driver until it calls `leave`. */
  static async claim(path: string, note: (message: string) => void, records: boolean): Promise<Listener> {
    const listener = listeners.get(path) ?? new Listener();
    if (listener.user) throw new UsageError(`${path} is in use by another channel. Choose another path.`);
    if (!listener.file?.isInPlace()) {
      listener.file?.close();
      listener.file = undefined;
      listener.file = await listenPrivately(path, (socket) => listener.accept(socket));
    }
    listeners.set(path, listener);
    listener.tendOnce();
    listener.user = { note, records, reads: false };
    return listener;
  }

  get sender(): Sender | undefined {
    return this.senders[0];
  }

  async current(timeoutMs: number): Promise<Sender | undefined> {
    const { sender, user } = this;
    // What a look took from a sender that is not live would be missing from the recording.
    const mayRead = sender && user && (user.records || sender.introduction?.live);
    if (user) user.reads = Boolean(mayRead);
    if (mayRead) return sender;
    this.tend();
    await delay(Math.min(timeoutMs, LOOK_MS));
    return undefined;
  }

  dismiss(refusal?: string): void {
    this.senders.shift()?.dismiss(refusal);
    if (refusal) this.noteRefusal(refusal);
  }

  leave(): void {
    this.user = undefined;
    this.tend();
  }

  close(): void {
    this.file?.close();
    for (const sender of this.senders.splice(0)) sender.dismiss();
  }

  private accept(socket: Socket): void {
    const sender = new Sender(socket);
    if (this.senders.length < MAX_SENDERS && this.senders.every(({ link }) => link.isHungUp)) {
      this.senders.push(sender);
      return this.tend();
    }
    sender.dismiss(BUSY);
    this.noteRefusal('A second sender was refused, because one was connected.');
  }

  private noteRefusal(refusal: string): void {
    this.user?.note(refusal);
    this.refusal = refusal;
  }

  /** Looks after the sender for as long as no driver reads it. */
  private tend(): void {
    if (this.isTending) return;
    this.isTending = true;
    const turn = (): void => {
      this.isTending = this.sender !== undefined && !this.user?.reads;
      if (!this.isTending) return;
      if (this.tendOnce()) setImmediate(turn);
      else setTimeout(turn, this.sender?.isReady && this.sender.introduction?.live ? 1 : LOOK_MS).unref();
    };
    setImmediate(turn);
  }

  /**
   * True if there is more to do. A frame is thrown away only in the turn after the one that found it. A start that
   * was asked for before the frame was sent is heard in between, and so gets the frame.
   */
  private tendOnce(): boolean {
    const { sender } = this;
    try {
      const live = sender?.greet()?.live;
      // A sender that has come for a recording loses no frame while that is prepared.
      if (!sender || live === undefined || (this.user?.records && !(live && sender.isReady))) return false;
      if (live) sender.sayReady();
      if (sender.isStale) sender.passOver();
      const message = sender.next(live ? WAIT_MS : 0);
      sender.isStale = message !== undefined && (live || message.kind !== 'frame');
      return sender.isStale;
    } catch (error) {
      this.dismiss(refusalFor(error));
      return true;
    }
  }
}
