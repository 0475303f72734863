import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { platform } from './platform/index.js';

/**
 * V8 shares its minor collections with helper threads, and waits for them. On busy cores that stopped capture
 * for 6 ms and more, where one thread alone takes about 1. The setting holds for the whole process.
 */
export function collectGarbageAlone(): void {
  setFlagsFromString('--no-parallel-scavenge');
}

/**
 * Lets the calling thread run before all ordinary ones, as a source with a short ring needs. Where that is not
 * granted, it relies on the local processors' lower priority. Call the result to be ordinary again.
 */
export function askForRealTime(): (() => void) | undefined {
  // On one core, a driver that never sleeps would leave nothing for the saving.
  return availableParallelism() >= 2 ? platform.favourThread() : undefined;
}

/** Capture must win the processor whenever it wants it. Encoding can catch up. */
export function lowerPriority(pid: number): Promise<void> {
  return platform.lowerPriority(pid);
}
