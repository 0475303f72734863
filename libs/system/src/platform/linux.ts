import { writeFile } from 'node:fs/promises';
import { setPriority } from 'node:os';
import { hasCode, pause } from '#support';
import { libc } from '../libc.js';
import type { Platform } from './contract.js';
import { lowerNiceness, posix } from './posix.js';

const SCHED_RR = 2;
/** What a driver starts must not inherit it. */
const SCHED_RESET_ON_FORK = 0x40000000;
const LOWEST_REAL_TIME_PRIORITY = 1;
const GROUP_TRIES = 50;
const GROUP_RETRY_MS = 100;

export const linux: Platform = {
  ...posix,
  isLinux: true,

  // NFS, Ceph and ZFS state blocks far larger than what a small file takes. None has a major device number.
  hasTrueClusters: (device) => Math.floor(device / 256) % 4096 !== 0,

  async lowerPriority(pid) {
    const niceness = lowerNiceness();
    setPriority(pid, niceness);
    // Linux may schedule each session as a group, and then only the group's priority counts against ours.
    // Without root, it takes one such change in a tenth of a second.
    for (let tries = 1; ; tries++) {
      try {
        return await writeFile(`/proc/${pid}/autogroup`, String(niceness), { flag: 'r+' });
      } catch (error) {
        if (!hasCode(error, 'EAGAIN') || tries === GROUP_TRIES) throw error;
        await pause(GROUP_RETRY_MS);
      }
    }
  },

  // Granted to root and to users with an rtprio limit.
  favourThread() {
    const setScheduler = libc('int sched_setscheduler(int, int, void*)');
    const [policy, priority] = [Number(libc('int sched_getscheduler(int)')(0)), new Int32Array(1)];
    libc('int sched_getparam(int, void*)')(0, priority);
    setScheduler(0, SCHED_RR | SCHED_RESET_ON_FORK, Int32Array.of(LOWEST_REAL_TIME_PRIORITY));
    // Only root may take the flag away again.
    return () => void setScheduler(0, policy | SCHED_RESET_ON_FORK, priority);
  },
};
