import { closeSync, existsSync, ftruncateSync, openSync, readSync, writevSync } from 'node:fs';
import { formatBytes, randomToken, UsageError } from '#support';
import {
  freeBytes,
  HUGE_PAGE_BYTES,
  makeHugeFilePage,
  removeAtDeath,
  sharedMemoryFolder,
  tryLock,
} from '#system';
import { asStored, type FrameStore, maxBatchFrames, storedBytes } from './frame-store.js';
import type { PixelsAt } from './messages.js';

const MIN_SLOTS = 4;
const MAX_SLOTS = 1024;
/** Slots beyond the last one in use that are given huge pages. A page that is being read may be refused. */
const SLOTS_AHEAD = 1;

const ringPath = (ring: string): string => `${sharedMemoryFolder()}/framewell-${ring}`;

/**
 * Carries pixels to processors on this machine, through slots of a file in shared memory. A slot is reused
 * as soon as its ticket is given up: a processor that reads it late sees the checksum fail.
 * The copies are synchronous, because they are memory copies, and shorter than a trip to a thread.
 */
export class ShmRing implements FrameStore {
  private readonly ring = randomToken();
  private readonly remove = removeAtDeath(ringPath(this.ring));
  private readonly file = openSync(ringPath(this.ring), 'wx+', 0o600);
  /** Tells it from a ring that is left because its janitor was killed too. */
  private readonly unlock = tryLock(ringPath(this.ring));
  private readonly tickets: (string | undefined)[];
  private preparedSlots = 0;
  private preparing = Promise.resolve();
  private closed = false;

  private constructor(
    readonly capacity: number,
    private readonly slotBytes: number,
  ) {
    this.tickets = new Array<undefined>(capacity).fill(undefined);
  }

  /** Throws a UsageError where shared memory is missing or too small. */
  static async create(payloadBytes: number, batchFrames = maxBatchFrames(payloadBytes)): Promise<ShmRing> {
    const folder = sharedMemoryFolder();
    if (!existsSync(folder)) {
      throw new UsageError(`--transport shm needs ${folder}, which is missing. Use --transport redis.`);
    }
    const slotBytes = batchFrames * storedBytes(payloadBytes);
    const free = await freeBytes(folder);
    // Half is left to others, such as the next channel.
    const slots = Math.min(MAX_SLOTS, Math.floor(free / 2 / slotBytes));
    if (slots >= MIN_SLOTS) return new ShmRing(slots, slotBytes);
    throw new UsageError(
      `--transport shm needs ${formatBytes(2 * MIN_SLOTS * slotBytes)} free in ${folder} for these frames, ` +
        `and there is ${formatBytes(free)}. Enlarge it (in Docker: --shm-size 1g), or use --transport redis.`,
    );
  }

  // eslint-disable-next-line @typescript-eslint/require-await -- failures must reject, as the other store's do
  async put(ticket: string, payloads: Uint8Array[]): Promise<PixelsAt> {
    // The lowest free slot, so that only as much memory is touched as the window needs.
    const slot = this.tickets.indexOf(undefined);
    if (slot < 0) throw new Error('the shared-memory ring is full');
    this.prepareUpTo(Math.min(this.capacity, slot + 1 + SLOTS_AHEAD));
    const offset = slot * this.slotBytes;
    const pieces = payloads.map(asStored);
    if (writevSync(this.file, pieces, offset) < pieces.reduce((sum, piece) => sum + piece.length, 0)) {
      throw new Error(`${sharedMemoryFolder()} is full`);
    }
    this.tickets[slot] = ticket;
    return { store: 'shm', ring: this.ring, offset };
  }

  release(ticket: string): Promise<void> {
    const slot = this.tickets.indexOf(ticket);
    if (slot >= 0) this.tickets[slot] = undefined;
    return Promise.resolve();
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.preparing;
    this.unlock?.();
    closeSync(this.file);
    await this.remove();
  }

  /** Lengthens the file, and asks for huge pages in the background. Without them a slot is only slower. */
  private prepareUpTo(slots: number): void {
    if (slots <= this.preparedSlots) return;
    ftruncateSync(this.file, slots * this.slotBytes);
    const pagesIn = (count: number): number => Math.floor((count * this.slotBytes) / HUGE_PAGE_BYTES);
    const [first, end] = [pagesIn(this.preparedSlots), pagesIn(slots)];
    this.preparedSlots = slots;
    this.preparing = this.preparing.then(async () => {
      for (let page = first; page < end && !this.closed; page++)
        await makeHugeFilePage(this.file, page * HUGE_PAGE_BYTES);
    });
  }
}

/** The processor's side. Throws where the ring is on another machine, or is another user's. */
export function readRing({ ring, offset }: Extract<PixelsAt, { store: 'shm' }>, into: Uint8Array): boolean {
  const file = openSync(ringPath(ring), 'r');
  try {
    return readSync(file, into, 0, into.length, offset) === into.length;
  } finally {
    closeSync(file);
  }
}
