import { MAX_BUFFERS } from '#pool';
import { copyBytes } from '#support';

const [COUNT, NEWEST_BUFFER, WORD_WANTED, HEAD_CELLS] = [0, 1, 2, 3];
const [SEQUENCE, INDEX, MONOTONIC_NS, BUFFER_CELLS] = [0, 1, 2, 3];
const NONE = -1;

export interface FrameFacts {
  /** Counts the channel's frames from 1, lost ones too, through all its captures. */
  sequence: number;
  /** Present where the frame is being recorded. */
  index: number | undefined;
  /** When it arrived. */
  monotonicNs: bigint;
}

/** Gives memory of this size for a copy. */
export type Room = (bytes: number) => Uint8Array;

const cellsOf = (bufferId: number): number => HEAD_CELLS + bufferId * BUFFER_CELLS;

/**
 * Says which buffer of the pool holds the newest frame, in memory that both threads see. The main thread copies
 * from there and checks afterwards that the buffer was not lent again, so capture never copies or waits for a viewer.
 */
export class NewestFrame {
  private readonly cells: BigInt64Array;

  constructor(readonly memory = new SharedArrayBuffer(8 * cellsOf(MAX_BUFFERS))) {
    this.cells = new BigInt64Array(memory);
  }

  /** The last sequence number that was given. */
  get count(): number {
    return this.get(COUNT);
  }

  get bufferId(): number {
    return this.get(NEWEST_BUFFER);
  }

  /** Passes over the numbers of frames that cannot be shown. */
  skip(count: number): void {
    Atomics.add(this.cells, COUNT, BigInt(count));
  }

  /** True if the main thread has asked for word of it. */
  arrived(bufferId: number, index: number | undefined, monotonicNs: bigint): boolean {
    const at = cellsOf(bufferId);
    this.skip(1);
    this.set(at + INDEX, index ?? NONE);
    this.set(at + MONOTONIC_NS, monotonicNs);
    this.set(at + SEQUENCE, this.count);
    this.set(NEWEST_BUFFER, bufferId);
    return Atomics.exchange(this.cells, WORD_WANTED, 0n) !== 0n;
  }

  /** Call it before anything may change the buffer. */
  withdraw(bufferId: number): void {
    // An exchange, so that no later write of pixels can be seen before it.
    Atomics.exchange(this.cells, cellsOf(bufferId) + SEQUENCE, 0n);
  }

  askForWord(): void {
    this.set(WORD_WANTED, 1);
  }

  /** Undefined where no whole frame with a higher number than `after` is to be had now. */
  copy(buffers: Uint8Array[], after: number, room: Room): (FrameFacts & { payload: Uint8Array }) | undefined {
    const { bufferId } = this;
    const [at, buffer] = [cellsOf(bufferId), buffers[bufferId]];
    const sequence = this.get(at + SEQUENCE);
    if (!buffer || sequence <= after) return undefined;
    const [index, monotonicNs] = [this.get(at + INDEX), Atomics.load(this.cells, at + MONOTONIC_NS)];
    const payload = room(buffer.length);
    copyBytes(buffer, payload);
    // Not a plain load, which on Arm could come before the reads of the pixels.
    if (Number(Atomics.add(this.cells, at + SEQUENCE, 0n)) !== sequence) return undefined;
    return { sequence, index: index === NONE ? undefined : index, monotonicNs, payload };
  }

  private get(cell: number): number {
    return Number(Atomics.load(this.cells, cell));
  }

  private set(cell: number, value: number | bigint): void {
    Atomics.store(this.cells, cell, BigInt(value));
  }
}
