import type { Geometry } from '#frame';
import {
  checkStart,
  END_MARK,
  HEADER_BYTES,
  jsonBytesOf,
  MAX_JSON_BYTES,
  mayStartFrame,
  type Message,
  parseMessage,
  Violation,
} from './protocol.js';

/** Fills the start of `into` without waiting, and says with how many bytes. */
export type Read = (into: Uint8Array) => number | 'closed';

/** The sender has closed its connection, or has died. */
export class Closed extends Error {}

/** Where the pixels of frames that nobody wants go. */
const WASTE = new Uint8Array(256 * 1024);

/**
 * Cuts a stream into messages. It reads no byte ahead, so that pixels go straight to where they are wanted, and
 * it allocates nothing by a size that the sender names. Once it has thrown, it is of no more use.
 */
export class MessageReader {
  /** The layout that the sender named last. */
  geometry: Geometry | undefined;
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private readonly json = Buffer.alloc(MAX_JSON_BYTES);
  private readonly mark = Buffer.alloc(END_MARK.length);
  private message: Message | undefined;
  /** How many bytes of the current message have been read. */
  private at = 0;

  constructor(private readonly read: Read) {}

  /** Whether a frame has begun that `peek` has not given yet. */
  get isInFrameHeader(): boolean {
    return !this.message && mayStartFrame(this.header.subarray(0, this.at));
  }

  /** The current message, once all but its pixels are there. It stays until `finish` ends it. */
  peek(): Message | undefined {
    if (this.message) return this.message;
    if (!this.fill(this.header, 0, () => checkStart(this.header.subarray(0, this.at)))) return undefined;
    const json = this.json.subarray(0, jsonBytesOf(this.header));
    if (!this.fill(json, HEADER_BYTES)) return undefined;
    const message = parseMessage(this.header, json.toString(), this.geometry);
    if (!this.geometry && message.kind !== 'hello') throw new Violation('it did not begin with a hello');
    if ('geometry' in message) this.geometry = message.geometry;
    return (this.message = message);
  }

  /** Reads on in the current message, and is true at its end. Without `pixels`, a frame's are thrown away. */
  finish(pixels?: Uint8Array): boolean {
    if (this.message?.kind === 'frame') {
      const start = HEADER_BYTES + jsonBytesOf(this.header);
      const end = start + this.message.geometry.payloadBytes;
      while (this.at < end) {
        const room = pixels?.subarray(this.at - start, end - start) ?? WASTE.subarray(0, end - this.at);
        if (!this.fill(room, this.at)) return false;
      }
      if (!this.fill(this.mark, end)) return false;
      if (!this.mark.equals(END_MARK))
        throw new Violation(`a frame's pixels were not followed by "${END_MARK.toString()}"`);
    }
    this.message = undefined;
    this.at = 0;
    return true;
  }

  /** True once the part of the message that begins at `start` is whole. */
  private fill(part: Uint8Array, start: number, check?: () => void): boolean {
    while (this.at < start + part.length) {
      const count = this.read(part.subarray(this.at - start));
      if (count === 'closed') throw new Closed();
      if (count === 0) return false;
      this.at += count;
      check?.();
    }
    return true;
  }
}
