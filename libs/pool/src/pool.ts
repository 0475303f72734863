import { mean, RecentSamples } from '#support';
import { roundUpToBlock } from '#system';
import { type PoolMemory, privateMemory } from './memory.js';
import { MAX_BUFFERS } from './shared/layout.js';
import { framesInFlight } from './sizing.js';
import { type Slab, buffersOf } from './slab.js';

const STARTING_BUFFERS = 8;
const SPARE_BUFFERS = 4;
/**
 * New buffers take a while to fault in, so a source with its own clock gets a lead. It starts with more, since
 * faulting in during the first second would slow the cold processors and so ask for yet more buffers.
 */
const SPARE_SECONDS = 0.1;
const STARTING_SECONDS = 0.4;
const MAX_LEAD_BYTES = 160 * 1024 * 1024;
/**
 * Taking memory or giving it back can stall the thread for longer than a faster source's ring lasts. Such a
 * source starts with enough to outlast the wait for the spill, and keeps what it has while frames flow.
 */
const HURRIED_GAP_MS = 10;
const HURRIED_STARTING_SECONDS = 1.5;
const MAX_HURRIED_BYTES = 400 * 1024 * 1024;
const MAX_SLABS = 256;
const SLAB_BYTES = 16 * 1024 * 1024;
const IDLE_MS = 10_000;
const REVIEW_MS = 500;

export function poolCapacity(payloadBytes: number, limitBytes: number): number {
  return Math.min(MAX_BUFFERS, Math.floor(limitBytes / roundUpToBlock(payloadBytes)));
}

/** The most frames in a batch. It must never be a large part of the pool, which is freed a batch at a time. */
export function batchShareOf(capacity: number): number {
  return Math.ceil(capacity / 8);
}

/** The buffers that a pool wants while this many frames are in flight. */
export function buffersFor(inFlight: number, payloadBytes: number, fps = 0): number {
  const framesIn = (seconds: number, maxBytes = MAX_LEAD_BYTES): number =>
    Math.ceil(Math.min(seconds * fps, maxBytes / roundUpToBlock(payloadBytes)));
  const spare = Math.max(SPARE_BUFFERS, framesIn(SPARE_SECONDS));
  const isHurried = 1000 / fps < HURRIED_GAP_MS;
  const starting = isHurried
    ? framesIn(HURRIED_STARTING_SECONDS, MAX_HURRIED_BYTES)
    : framesIn(STARTING_SECONDS);
  return Math.max(STARTING_BUFFERS, starting, inFlight + spare);
}

export interface PoolHooks {
  /** Pins the buffers. None is lent before this returns. */
  grown(slab: Slab, buffers: Uint8Array[]): Promise<void>;
  /** Unpins the last buffers. None of them is lent. */
  shrunk(buffers: Uint8Array[]): Promise<void>;
}

/** Buffers that are allocated once and lent to one owner at a time. */
export class Pool {
  readonly capacity: number;
  lent = 0;
  private readonly buffers: Uint8Array[] = [];
  private readonly slabs: Slab[] = [];
  private readonly isFree: Uint8Array;
  private readonly lentAt: Float64Array;
  private readonly holdMs = new RecentSamples();
  private readonly gapMs = new RecentSamples();
  private lastLentAt: number | undefined;
  private reserve = STARTING_BUFFERS;
  private reviewedAt = 0;
  private lastSlabNeededAt = 0;

  constructor(
    private readonly payloadBytes: number,
    limitBytes: number,
    private readonly hooks: PoolHooks,
    /** The nominal rate of a source that cannot wait. */
    private readonly fps?: number,
    private readonly memory: PoolMemory = privateMemory(payloadBytes),
  ) {
    this.capacity = poolCapacity(payloadBytes, limitBytes);
    this.isFree = new Uint8Array(this.capacity);
    this.lentAt = new Float64Array(this.capacity);
  }

  get size(): number {
    return this.buffers.length;
  }

  /**
   * Lends the lowest free id, which keeps the memory in use small and lets the last slab fall idle. The buffer
   * `lastResort` goes only where no other is free.
   */
  lend(now: number, lastResort?: number): number | undefined {
    if (this.lent === this.size) return undefined;
    let id = this.isFree.indexOf(1);
    if (id === lastResort && this.size - this.lent > 1) id = this.isFree.indexOf(1, id + 1);
    this.isFree[id] = 0;
    this.lent++;
    this.lentAt[id] = now;
    if (this.lastLentAt !== undefined) this.gapMs.add(now - this.lastLentAt);
    this.lastLentAt = now;
    return id;
  }

  buffer(id: number): Uint8Array {
    const buffer = this.buffers[id];
    if (!buffer || this.isFree[id]) throw new Error(`Buffer ${id} is not lent`);
    return buffer;
  }

  release(id: number, now: number): void {
    this.buffer(id);
    this.memory.released(id);
    this.isFree[id] = 1;
    this.lent--;
    this.holdMs.add(now - (this.lentAt[id] ?? now));
  }

  /** Grows ahead of need, and gives back a slab that has been idle. Call it between frames. */
  async maintain(now: number): Promise<void> {
    if (now - this.reviewedAt >= REVIEW_MS) await this.review(now);
    while (this.size < Math.min(this.capacity, this.needed)) await this.grow(now);
    // One slab a call, so that pinning the reserve never holds up capture for long.
    if (this.size < Math.min(this.capacity, this.reserve)) await this.grow(now);
  }

  private get needed(): number {
    return buffersFor(this.lent, this.payloadBytes, this.fps);
  }

  private async grow(now: number): Promise<void> {
    const slotBytes = roundUpToBlock(this.payloadBytes);
    const usual = Math.max(
      Math.min(256, Math.floor(SLAB_BYTES / slotBytes)),
      Math.ceil(this.capacity / MAX_SLABS),
    );
    const count = Math.min(usual, this.capacity - this.size);
    const hurry = this.fps !== undefined && this.lastLentAt !== undefined;
    const slab = await this.memory.allocate(this.size, count, hurry);
    const buffers = buffersOf(slab, this.payloadBytes);
    await this.hooks.grown(slab, buffers);
    this.slabs.push(slab);
    this.buffers.push(...buffers);
    this.isFree.fill(1, slab.firstId, this.size);
    this.lastSlabNeededAt = now;
  }

  private async review(now: number): Promise<void> {
    this.reviewedAt = now;
    const flowing = this.lastLentAt !== undefined && now - this.lastLentAt < IDLE_MS;
    const measured = flowing && this.holdMs.values.length > 0 && this.gapMs.values.length >= STARTING_BUFFERS;
    const likely = measured ? framesInFlight(this.holdMs.values, this.gapMs.values).likely || 0 : 0;
    this.reserve = Math.max(STARTING_BUFFERS, likely);

    const wanted = Math.max(this.reserve, this.needed);
    const isSpare = (slab: Slab | undefined): slab is Slab =>
      slab !== undefined &&
      slab.firstId >= wanted &&
      !this.isFree.subarray(slab.firstId, this.size).includes(0);
    const isHurried = flowing && mean(this.gapMs.values) < HURRIED_GAP_MS;
    if (isHurried || !isSpare(this.slabs.at(-1))) this.lastSlabNeededAt = now;
    if (now - this.lastSlabNeededAt < IDLE_MS) return;

    const spare: Uint8Array[] = [];
    for (let slab; isSpare((slab = this.slabs.at(-1))); this.slabs.pop()) {
      this.isFree.fill(0, slab.firstId);
      spare.push(...this.buffers.splice(slab.firstId));
    }
    await this.hooks.shrunk(spare);
    this.memory.shrinkTo(this.size);
  }
}
