import { ftruncateSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import type { CapturedFrame } from '#frame';
import { formatBytes } from '#support';
import {
  allocateAligned,
  BLOCK_BYTES,
  freeBytes,
  fromHugePage,
  givePagesBack,
  HUGE_PAGE_BYTES,
  makeHugeFilePage,
  mapOver,
  pathOfDescriptor,
  reservePages,
  roundUpToBlock,
  sharedMemoryFolder,
} from '#system';
import { type PoolMemory, privateMemory } from '../memory.js';
import type { Slab } from '../slab.js';
import {
  bufferOffset,
  BUFFERS_AT,
  frameRecord,
  tagOf,
  TAGS_AT,
  MAX_BUFFERS,
  recordBytes,
  RECORDS_AT,
} from './layout.js';

const pageBefore = (offset: number): number => Math.floor(offset / HUGE_PAGE_BYTES) * HUGE_PAGE_BYTES;
const pageAfter = (offset: number): number => Math.ceil(offset / HUGE_PAGE_BYTES) * HUGE_PAGE_BYTES;

export interface PoolShape {
  payloadBytes: number;
  capacity: number;
  startingBuffers: number;
}

/** A pool's buffers in its file, for the thread that fills them. Those that find no room there are private. */
export class SharedMemory implements PoolMemory {
  private readonly file: number;
  private readonly tags: Int32Array;
  private readonly records: Uint8Array;
  private readonly recordBytes: number;
  private sharedBuffers = 0;
  private reservedEnd = BUFFERS_AT;

  private constructor(
    private readonly handle: FileHandle,
    private readonly shape: PoolShape,
    private readonly note: (message: string) => void,
  ) {
    const file = (this.file = handle.fd);
    ftruncateSync(file, this.endOf(shape.capacity));
    // The page before the first buffer too: the kernels read a little outside of an image.
    if (!reservePages(file, 0, RECORDS_AT) || !reservePages(file, BUFFERS_AT - BLOCK_BYTES, BUFFERS_AT))
      throw new Error('it is full');
    const table = this.map(0, BUFFERS_AT);
    this.tags = new Int32Array(table.buffer, table.byteOffset + TAGS_AT, MAX_BUFFERS);
    this.records = table.subarray(RECORDS_AT);
    this.recordBytes = recordBytes(shape.capacity);
  }

  /** Takes a descriptor of its own, until `close` or the thread's end. Throws where the pool cannot be shared. */
  static async open(
    descriptor: number,
    shape: PoolShape,
    note: (message: string) => void,
  ): Promise<SharedMemory> {
    const file = await open(pathOfDescriptor(descriptor), 'r+');
    try {
      // As much again is left to others, such as the next channel.
      const needed = 2 * Math.min(shape.capacity, shape.startingBuffers) * roundUpToBlock(shape.payloadBytes);
      const free = await freeBytes(sharedMemoryFolder());
      if (free >= needed) return new SharedMemory(file, shape, note);
      throw new Error(
        `it has ${formatBytes(free)} free, and these frames need ${formatBytes(needed)}. In Docker, give --shm-size 2g`,
      );
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async allocate(firstId: number, count: number, hurry: boolean): Promise<Slab> {
    const { payloadBytes } = this.shape;
    if (firstId !== this.sharedBuffers || !(await this.reserve(firstId + count, hurry)))
      return privateMemory(payloadBytes).allocate(firstId, count, hurry);
    const [start, end] = [bufferOffset(firstId, payloadBytes), bufferOffset(firstId + count, payloadBytes)];
    const from = pageBefore(start);
    const memory = this.map(from, pageAfter(end)).subarray(start - from, end - from);
    this.sharedBuffers += count;
    return { firstId, count, memory, shared: true };
  }

  shrinkTo(size: number): void {
    if (size >= this.sharedBuffers) return;
    this.sharedBuffers = size;
    const end = this.endOf(size);
    if (end < this.reservedEnd) givePagesBack(this.file, end, this.reservedEnd);
    this.reservedEnd = end;
  }

  /** From now on a recovery finds the frame, and a processor may read it in place. */
  publish(id: number, frame: CapturedFrame): void {
    if (id >= this.sharedBuffers) return;
    let record = frameRecord.write(frame);
    if (record.length > this.recordBytes)
      record = frameRecord.write({ ...frame, sourceFile: undefined, extras: undefined });
    this.records.set(record, id * this.recordBytes);
    Atomics.store(this.tags, id, tagOf(frame.index));
  }

  released(id: number): void {
    // An exchange, so that no later write of pixels can be seen before it.
    Atomics.exchange(this.tags, id, 0);
  }

  /** The buffers stay valid. */
  close(): Promise<void> {
    return this.handle.close();
  }

  /** With a block to spare, for the same reason as before the first buffer. */
  private endOf(buffers: number): number {
    return pageAfter(bufferOffset(buffers, this.shape.payloadBytes) + BLOCK_BYTES);
  }

  private async reserve(buffers: number, hurry: boolean): Promise<boolean> {
    const { file, reservedEnd: start } = this;
    const end = this.endOf(buffers);
    // Huge pages make every pass over a frame faster, but take a while to make.
    for (let page = start; page < end && !hurry; page += HUGE_PAGE_BYTES) await makeHugeFilePage(file, page);
    const isReserved =
      reservePages(file, RECORDS_AT, RECORDS_AT + buffers * this.recordBytes) &&
      (end === start || reservePages(file, start, end));
    if (isReserved) this.reservedEnd = end;
    else {
      if (end > start) givePagesBack(file, start, end);
      this.note(
        `${sharedMemoryFolder()} ran full. Some frames waited in private memory, which a crash would lose.`,
      );
    }
    return isReserved;
  }

  private map(start: number, end: number): Uint8Array<SharedArrayBuffer> {
    const memory = fromHugePage(allocateAligned(end - start + HUGE_PAGE_BYTES)).subarray(0, end - start);
    mapOver(memory, this.file, start, 'write');
    return memory;
  }
}
