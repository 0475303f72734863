import { type CapturedFrame, checksum } from '#frame';
import type { Frames } from '#spill';
import type { Failure, FrameJob } from '#transport';
import type { FrameBatch } from './frame-batch.js';

const FIRST_BACKOFF_MS = 25;
const MAX_BACKOFF_MS = 1000;
/** A frame's steps get this long, and twice as long each time. A job gets twice that. */
const HANG_MS = 60_000;
/** The queue hands a job to any processor, so with a mixed fleet it may take several tries to meet a fit one. */
const FREE_STRAYS = 20;
const ENCODE_TRIES = 2;
const STALLS_IN_COMPANY = 3;
const STALL_TRIES = 6;

export interface Attempt {
  ticket: string;
  /** The processor reads the frames in the pool, so no store has a copy. */
  inPlace?: boolean;
  /** Absent until the job is in the queue. */
  queuedAt?: number;
  /** When an audit first saw it in a processor's hands, or when that last said that it is at work. */
  activeAt?: number;
}

/** What is known of one batch over all the attempts to deliver it, and what follows from that. */
export class Attempts {
  current: Attempt | undefined;
  frames: CapturedFrame[] = [];
  /** Frames that failed their checksum in our own copy, or whose record is unreadable. */
  readonly damaged = new Set<number>();
  private suspect = false;
  private encodeFailures = 0;
  private stalls = 0;
  /** Attempts that went to an unfit processor while others were fit. */
  private strays = 0;

  constructor(readonly batch: FrameBatch) {}

  get indexes(): number[] {
    return Array.from({ length: this.batch.count }, (_, offset) => this.batch.first + offset);
  }

  get backoffMs(): number {
    const setbacks = this.batch.attempts - Math.min(this.strays, FREE_STRAYS);
    return Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * (2 ** Math.max(0, setbacks - 1) - 1));
  }

  get hangMs(): number {
    return HANG_MS * 2 ** this.stalls;
  }

  /** It may be what kills processors, and must not take the blameless jobs in other lanes with it. */
  get mustGoAlone(): boolean {
    return this.stalls >= STALLS_IN_COMPANY;
  }

  get keepRaw(): FrameJob['keepRaw'] {
    if (this.stalls >= STALL_TRIES) return 'always';
    return this.encodeFailures >= ENCODE_TRIES ? 'on-error' : undefined;
  }

  noteFailure(outcome: Failure['outcome'] | 'stalled' | 'strayed'): void {
    if (outcome === 'strayed') this.strays++;
    if (outcome === 'damaged') this.suspect = true;
    if (outcome === 'encode-failed') this.encodeFailures++;
    if (outcome === 'stalled' || outcome === 'hung') this.stalls++;
  }

  /** The frames worth sending. Processors check every one, so we check ours only once they have objected. */
  intactPart({ frames, payloads }: Frames): Frames {
    if (frames.length > 0) this.frames = frames;
    this.damaged.clear();
    this.indexes.forEach((index, at) => {
      const payload = payloads[at];
      if (!payload || (this.suspect && checksum(payload) !== frames[at]?.payloadChecksum))
        this.damaged.add(index);
    });
    const isIntact = (_: unknown, at: number): boolean => !this.damaged.has(this.batch.first + at);
    return { frames: frames.filter(isIntact), payloads: payloads.filter(isIntact) };
  }
}
