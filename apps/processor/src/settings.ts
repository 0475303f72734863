import type { Output } from '#recording';
import type { LogLevel } from '#support';
import type { JobResult } from '#transport';

/** Jobs per thread at once, so that one is encoded while others wait for Redis or the disk. */
export const LANES = 4;
/** A processor that has saved a frame within this time is of use to some session, whatever others it turns away. */
export const USEFUL_MS = 2000;
/** How long BullMQ waits for a sign of life from a job's processor. */
export const LOCK_MS = 4000;

export interface ProcessorSettings {
  redis: string;
  prefix: string;
  output: Output;
  threads: number;
  stepModules: string[];
  /** The interpreter of Python steps. */
  python?: string;
  logLevel: LogLevel;
  metrics?: { host: string; port: number; token?: string };
}

/** What every thread of one processor is given. */
export interface ThreadSettings extends ProcessorSettings {
  id: string;
}

export type ReportResult = (result: JobResult) => void;

export const SETTINGS = Symbol('processor settings');
export const LOG = Symbol('log');
export const REDIS_LINK = Symbol('redis link');
export const REPORT = Symbol('report result');
