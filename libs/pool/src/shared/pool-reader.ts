import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import type { CapturedFrame } from '#frame';
import {
  bufferOffset,
  frameRecord,
  TAG_BYTES,
  tagOf,
  TAGS_AT,
  type PoolLabel,
  poolLabel,
  recordBytes,
  RECORDS_AT,
} from './layout.js';

const fence = new Int32Array(new SharedArrayBuffer(TAG_BYTES));

/** A shared pool as another process sees it. The calls are synchronous, because they only copy memory. */
export class PoolReader {
  readonly descriptor: number;
  readonly label: PoolLabel;
  private readonly tag = new Int32Array(1);

  constructor(path: string) {
    // Anybody can put something under this name.
    this.descriptor = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    try {
      const user = process.getuid?.();
      if (user !== 0 && fstatSync(this.descriptor).uid !== user) throw new Error(`${path} is another user's`);
      const label = poolLabel.read(this.read(Buffer.alloc(TAGS_AT), 0));
      if (!label) throw new Error(`${path} is no pool of frames`);
      this.label = label;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Asked after a read: true only if the buffer was not lent again before all of it had been read. */
  holds(id: number, index: number): boolean {
    // On Arm, the reads of the pixels could otherwise come after that of the tag.
    Atomics.store(fence, 0, 0);
    Atomics.load(fence, 0);
    return this.read(this.tag, TAGS_AT + id * TAG_BYTES)[0] === tagOf(index);
  }

  offsetOf(id: number): number {
    return bufferOffset(id, this.label.payloadBytes);
  }

  copy(id: number, into: Uint8Array): Uint8Array {
    return this.read(into, this.offsetOf(id));
  }

  /** In index order. Only for a pool whose owner is gone. */
  frames(): { id: number; frame: CapturedFrame }[] {
    const { capacity } = this.label;
    const record = Buffer.alloc(recordBytes(capacity));
    return [...this.read(new Int32Array(capacity), TAGS_AT)]
      .flatMap((tag, id) => {
        const frame = tag && frameRecord.read(this.read(record, RECORDS_AT + id * record.length));
        return frame && tagOf(frame.index) === tag ? [{ id, frame }] : [];
      })
      .sort((a, b) => a.frame.index - b.frame.index);
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private read<View extends Uint8Array | Int32Array>(into: View, position: number): View {
    if (readSync(this.descriptor, into, 0, into.byteLength, position) < into.byteLength)
      throw new Error('the pool ends too soon');
    return into;
  }
}
