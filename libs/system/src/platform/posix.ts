// What Linux and macOS share. Any other Unix gets this alone.
import { spawn } from 'node:child_process';
import { constants, getPriority, homedir, setPriority } from 'node:os';
import { join } from 'node:path';
import { libc, libcErrno } from '../libc.js';
import type { Platform } from './contract.js';

const LOCK_EXCLUSIVE = 2;
const LOCK_WITHOUT_WAITING = 4;
const RTLD_LAZY = 1;
const NICER_BY = 4;
const LOWEST_PRIORITY = 19;

// The kernel closes our end of descriptor 3 however we die. The watcher then kills its own process
// group, which holds the command and nothing else.
const TETHER = '(read -r _ <&3; kill -KILL 0) </dev/null >/dev/null 2>&1 & exec "$@" 3>&-';
// Twice, because a child that dies with us may still add a file during the first try.
const JANITOR = 'read -r _; rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }';

export const lowerNiceness = (): number => Math.min(LOWEST_PRIORITY, getPriority() + NICER_BY);

export const posix: Platform = {
  isLinux: false,

  lock(descriptor) {
    if (libc('int flock(int, int)')(descriptor, LOCK_EXCLUSIVE | LOCK_WITHOUT_WAITING) === 0) return true;
    const errno = libcErrno();
    if (errno === constants.errno.EWOULDBLOCK) return false;
    throw new Error(`error ${errno}`);
  },
  unlock() {},
  syncFlags: 'r',
  // As old SMB mounts answer.
  noFolderSync: ['EINVAL', 'ENOTSUP'],
  inUse: [],
  nameFault: () => undefined,
  hasGroups: true,
  hasTrueClusters: () => false,
  stateHome: () => join(homedir(), '.local/state'),

  spawnTethered(command, args, { stdio, env, more = [] }) {
    const child = spawn('/bin/sh', ['-c', TETHER, 'framewell-tether', command, ...args], {
      stdio: [...stdio, 'pipe', ...more],
      env,
      detached: true,
    });
    child.once('exit', () => child.stdio[3]?.destroy());
    return child;
  },
  spawnJanitor: (path) =>
    spawn('/bin/sh', ['-c', JANITOR, 'framewell-janitor', path], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    }),
  exitAtOnce: (status) => void libc('void _exit(int status)')(status),
  lowerPriority: (pid) => Promise.resolve().then(() => setPriority(pid, lowerNiceness())),
  favourThread: () => undefined,
  stopSignals: ['SIGINT', 'SIGTERM'],
  outlivesTerminal: true,
  hasUnixSockets: true,

  programFile: (name) => name,
  libraryFiles: (name) => [`lib${name}.so.0`],
  keepLoaded: (path) => void libc('void *dlopen(const char *, int)')(path, RTLD_LAZY),
  findsLinkedFunctions: true,
};
