import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { libc, libcErrno } from '#system';
import type { Read } from './message-reader.js';
import type { Reply } from './protocol.js';

const [POLLIN, POLLHUP] = [0x1, 0x10];
const { EAGAIN, EINTR } = constants.errno;

/**
 * A sender's connection, used through its descriptor. Node.js cannot read an accepted socket into the pool, and
 * when a write finds the sender gone, it throws away the frames that are still to be read.
 */
export class Link {
  private readonly descriptor: number;
  /** The end of a reply that did not fit. */
  private unsent: Uint8Array = Buffer.alloc(0);

  /** The socket must have been accepted with `pauseOnConnect`. */
  constructor(private readonly socket: Socket) {
    this.descriptor = (socket as unknown as { _handle: { fd: number } })._handle.fd;
  }

  /** The sender has gone, though there may still be bytes to read. */
  get isHungUp(): boolean {
    return (this.poll(0) & POLLHUP) !== 0;
  }

  readonly read: Read = (into) => {
    if (this.socket.destroyed) return 'closed';
    const count = libc('intptr_t read(int, void *, size_t)')(this.descriptor, into, into.length) as number;
    if (count > 0) return count;
    return count < 0 && [EAGAIN, EINTR].includes(libcErrno()) ? 0 : 'closed';
  };

  /** Blocks the thread until there is something to read, and is false if `ms` pass first. */
  awaitInput(ms: number): boolean {
    return this.poll(Math.max(0, Math.ceil(ms))) !== 0;
  }

  /** Never waits. A sender need not read replies, so one for which there is no room is left out. */
  reply(reply: Reply): void {
    if (this.flush()) this.unsent = Buffer.from(`${JSON.stringify(reply)}\n`);
    this.flush();
  }

  close(): void {
    this.socket.destroy();
  }

  private flush(): boolean {
    const { unsent } = this;
    if (unsent.length === 0 || this.socket.destroyed) return true;
    const count = libc('intptr_t write(int, void *, size_t)')(
      this.descriptor,
      unsent,
      unsent.length,
    ) as number;
    this.unsent = unsent.subarray(Math.max(0, count));
    return this.unsent.length === 0;
  }

  private poll(ms: number): number {
    if (this.socket.destroyed) return POLLHUP;
    // A struct pollfd: an int, and two shorts.
    const entry = Int32Array.of(this.descriptor, POLLIN);
    libc('int poll(void *, unsigned long, int)')(entry, 1, ms);
    return entry[1]! >>> 16;
  }
}
