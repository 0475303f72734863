import { type BulkCommand, BulkConnection } from './bulk-connection.js';
import { asStored, type FrameStore } from './frame-store.js';
import type { Place } from './messages.js';
import type { RedisLink } from './redis-link.js';

/** Redis reuses allocations of this size where a whole frame would be fresh memory. 64 is for its header. */
const CHUNK_BYTES = 512 * 1024 - 64;
/** The frames of an acquirer that has died go away by themselves. */
const PIXEL_LIFE_MS = '30000';

/** Regroups pieces of any length into chunks, copying nothing. */
function toChunks(pieces: Uint8Array[]): Uint8Array[][] {
  const chunks: Uint8Array[][] = [];
  let room = 0;
  for (let piece of pieces) {
    while (piece.length > 0) {
      if (room === 0) {
        chunks.push([]);
        room = CHUNK_BYTES;
      }
      const part = piece.subarray(0, room);
      chunks.at(-1)?.push(part);
      room -= part.length;
      piece = piece.subarray(part.length);
    }
  }
  return chunks;
}

/** Carries pixels through Redis, over one bulk connection per server. */
export class RedisStore implements FrameStore {
  readonly capacity = Infinity;
  private readonly connections = new Map<string, BulkConnection>();
  private readonly keysOf = new Map<string, string[]>();

  constructor(private readonly link: RedisLink) {}

  async put(ticket: string, payloads: Uint8Array[]): Promise<Place> {
    const chunks = toChunks(payloads.map(asStored));
    const key = (chunk: number): string => this.link.keys.pixels(ticket, chunk);
    this.keysOf.set(ticket, [...chunks.keys()].map(key));
    await this.exchange(
      ticket,
      chunks.map((pieces, chunk) => ({ args: ['SET', key(chunk), pieces, 'PX', PIXEL_LIFE_MS] })),
    );
    return { store: 'redis' };
  }

  /** The processor's side: moves a ticket's pixels into `into`. False if they are gone. */
  take(ticket: string, into: Uint8Array): Promise<boolean> {
    return this.exchange(
      ticket,
      toChunks([into]).map(([part], chunk) => ({
        args: ['GETDEL', this.link.keys.pixels(ticket, chunk)],
        into: part,
      })),
    );
  }

  async release(ticket: string, taken: boolean): Promise<void> {
    const keys = this.keysOf.get(ticket);
    this.keysOf.delete(ticket);
    if (keys && !taken) await this.link.client.del(keys);
  }

  close(): Promise<void> {
    for (const connection of this.connections.values()) connection.close();
    this.connections.clear();
    return Promise.resolve();
  }

  private async exchange(ticket: string, commands: BulkCommand[]): Promise<boolean> {
    const endpoint = this.link.endpointOf(this.link.keys.pixels(ticket, 0));
    const address = JSON.stringify(endpoint);
    let connection = this.connections.get(address);
    if (!connection || connection.closed) {
      connection = new BulkConnection(endpoint, this.link.target);
      this.connections.set(address, connection);
    }
    try {
      return await connection.exchange(commands);
    } catch (error) {
      this.link.doubtTopology();
      throw error;
    }
  }
}
