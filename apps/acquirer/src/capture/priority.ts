import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { libc } from '#support';

const SCHED_RR = 2;
/** What a driver starts must not inherit it. */
const SCHED_RESET_ON_FORK = 0x40000000;
const LOWEST_REAL_TIME_PRIORITY = 1;

/**
 * V8 shares its minor collections with helper threads, and waits for them. On busy cores that stopped capture
 * for 6 ms and more, where one thread alone takes about 1. The setting holds for the whole process.
 */
export function collectGarbageAlone(): void {
  setFlagsFromString('--no-parallel-scavenge');
}

/**
 * Lets the calling thread run before all ordinary ones, as a source with a short ring needs. Linux grants it
 * to root and to users with an rtprio limit. The others rely on the local processors' lower priority.
 */
export function askForRealTime(): void {
  // On one core, a driver that never sleeps would leave nothing for the saving.
  if (process.platform !== 'linux' || availableParallelism() < 2) return;
  const setScheduler = libc('int sched_setscheduler(int, int, void*)');
  setScheduler(0, SCHED_RR | SCHED_RESET_ON_FORK, Int32Array.of(LOWEST_REAL_TIME_PRIORITY));
}
