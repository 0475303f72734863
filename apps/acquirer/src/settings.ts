import type { SyncMode } from '#alignment';
import type { SourceSettings } from '#driver';
import type { Recipe } from '#imaging';
import type { Output } from '#recording';
import type { Retention } from './archive/retention.js';

export interface ChannelSettings {
  id: number;
  name?: string;
  source: SourceSettings;
  /** The side of a pixel as it is captured, in micrometres. */
  pixelSize?: number;
}

/** What the operator decided. A request can only choose within it. */
export interface AcquirerSettings {
  /** The first is the default. */
  channels: ChannelSettings[];
  output: Output;
  retention?: Retention;
  allowDelete?: boolean;
  /** The default for sessions. */
  recipe: Recipe & { fileLengthSeconds?: number };
  /** The default for groups. */
  sync: SyncMode;
  /** Image files for dark- and flat-field correction, by name. */
  references: Record<string, string>;
  stepModules: string[];
  /** The interpreter of Python steps. */
  python?: string;
  /** Without any, a step need not be able to run on this machine. */
  hasLocalProcessors: boolean;
  redis: string;
  prefix: string;
  /** No other machine can reach it. */
  redisIsPrivate: boolean;
  transport: 'auto' | 'redis' | 'shm';
  /** Shared evenly between the channels. */
  memoryLimitBytes: number;
  stateDir: string;
  spillLimitBytes?: number;
  spillAfterMs?: number;
  /** Keeps the last finished jobs in Redis, for Bull Board to show. */
  keepFinishedJobs: boolean;
  /** Where alerts are sent. It is a secret. */
  notify?: string;
  /** Whether sessions that a crash interrupted are started anew. */
  resume?: boolean;
}

export const SETTINGS = Symbol('acquirer settings');
export const LOG = Symbol('log');
export const REDIS_LINK = Symbol('redis link');
