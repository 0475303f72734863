import type { Batch, Custody } from '#custody';
import type { LedgerLine } from '#recording';
import type { SpillRecord } from '#spill';
import type { PooledFrames } from '../capture/capture.js';

export interface Contents {
  pooled: PooledFrames;
  spilled: SpillRecord;
  outcome: LedgerLine[];
}

export type FrameCustody = Custody<Contents>;
export type FrameBatch = Batch<Contents>;
