import { Injectable } from '@nestjs/common';
import { type Arena, readsInPlace } from '#imaging';
import { messageOf } from '#support';
import { type FrameJob, readRing, RedisStore, storedBytes } from '#transport';
import { JobFailure } from './job-failure.js';
import { OpenPools } from './open-pools.js';
import { MAX_MAPPED_FRAME_BYTES } from './pool-window.js';

/** What Redis will say again however often we ask. */
const LASTING_REFUSAL = /^(NOPERM|NOAUTH|WRONGPASS|ERR) /;

/** A job's pixels, within reach of its arena's kernels. */
export interface Payloads {
  /** Valid until the next call. */
  at(position: number): Uint8Array;
  /** Call it after reading a payload. It throws unless that was the frame's the whole time. */
  confirm(position: number): void;
  close(): void;
}

const nothing = (): void => undefined;

function copies(memory: Uint8Array, payloadBytes: number): Payloads {
  const step = storedBytes(payloadBytes);
  return {
    at: (position) => memory.subarray(position * step, position * step + payloadBytes),
    confirm: nothing,
    close: nothing,
  };
}

function fromSharedMemory<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new JobFailure(
      'unfit',
      "it cannot open the acquirer's shared memory. Run it on the acquirer's machine as the same user, " +
        `or record with --transport redis (${messageOf(error)})`,
      true,
    );
  }
}

/** Gets at a job's pixels, wherever they wait. */
@Injectable()
export class PayloadFetcher {
  constructor(
    private readonly store: RedisStore,
    private readonly pools: OpenPools,
  ) {}

  async fetch(job: FrameJob, arena: Arena): Promise<Payloads> {
    const { place, ticket, frames, geometry } = job;
    if (place.store === 'pool') return this.fromPool(job, place.buffers, arena);
    const into = arena.alloc(frames.length * storedBytes(geometry.payloadBytes));
    const found =
      place.store === 'shm'
        ? fromSharedMemory(() => readRing(place, into))
        : await this.store.take(ticket, into).catch((error: unknown) => {
            const isRefusal = LASTING_REFUSAL.test(messageOf(error));
            throw new JobFailure(
              isRefusal ? 'unfit' : 'missing',
              `Redis gave no pixels: ${messageOf(error)}`,
            );
          });
    if (!found) throw new JobFailure('missing', 'the pixels were gone from the frame store');
    return copies(into, geometry.payloadBytes);
  }

  private fromPool(job: FrameJob, buffers: number[], arena: Arena): Payloads {
    const { frames, geometry, recipe, keepRaw } = job;
    const { payloadBytes } = geometry;
    const { reader, leave } = fromSharedMemory(() => this.pools.enter(job.session.id));
    const confirm = (position: number): void => {
      const { index } = frames[position]!;
      if (!reader.holds(buffers[position]!, index))
        throw new JobFailure('missing', `frame ${index} has left the pool`);
    };
    try {
      if (reader.label.payloadBytes !== payloadBytes || buffers.length !== frames.length)
        throw new JobFailure('unfit', 'the job does not fit its pool', true);
      if (
        readsInPlace(recipe) &&
        !keepRaw &&
        arena.window.length > 0 &&
        payloadBytes <= MAX_MAPPED_FRAME_BYTES
      ) {
        const window = this.pools.windowOf(arena);
        const at = (position: number): Uint8Array => {
          // Before as well: a buffer that has been given up may have no memory behind it.
          confirm(position);
          return fromSharedMemory(() => window.show(reader, buffers[position]!));
        };
        return { at, confirm, close: leave };
      }
      const copied = copies(arena.alloc(frames.length * storedBytes(payloadBytes)), payloadBytes);
      buffers.forEach((id, position) => {
        reader.copy(id, copied.at(position));
        confirm(position);
      });
      leave();
      return copied;
    } catch (error) {
      leave();
      throw error;
    }
  }
}
