import { spawn } from 'node:child_process';
import { constants, homedir, setPriority } from 'node:os';
import { join } from 'node:path';
import { type CFunction, libc } from '../libc.js';
import type { Platform } from './contract.js';

const LOCK_WITHOUT_WAITING = 1;
const LOCK_EXCLUSIVE = 2;
const ERROR_LOCK_VIOLATION = 33;
/** A lock bars all others from reading its bytes. This one lies far beyond the file's end, so a copy still works. */
const LOCKED_BYTE = 2 ** 30;
const THIS_PROCESS = -1;
const THIS_THREAD = -2;
const [THREAD_PRIORITY_NORMAL, THREAD_PRIORITY_HIGHEST] = [0, 2];

/** With any extension too, and spaces before it. */
const DEVICE_NAME = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)/i;
const JANITOR = `process.stdin.on('error', () => {}).resume().on('close', () =>
  require('fs').rmSync(process.argv[1], { recursive: true, force: true, maxRetries: 10 }))`;

const kernel32 = (declaration: string): CFunction => libc(declaration, 'kernel32.dll');
/** Descriptors belong to the C runtime inside node.exe, so only that can translate them. */
const handleOf = (descriptor: number): unknown => libc('intptr_t uv_get_osfhandle(int)')(descriptor);

export const windows: Platform = {
  isLinux: false,

  lock(descriptor) {
    // Declared first, since declaring a function resets the last error.
    const lastError = kernel32('uint32_t __stdcall GetLastError()');
    const lockFile = kernel32(
      'int __stdcall LockFileEx(intptr_t, uint32_t, uint32_t, uint32_t, uint32_t, void *)',
    );
    // An OVERLAPPED, whose offset follows two pointers.
    const place = Uint32Array.of(0, 0, 0, 0, LOCKED_BYTE, 0, 0, 0);
    if (lockFile(handleOf(descriptor), LOCK_EXCLUSIVE | LOCK_WITHOUT_WAITING, 0, 1, 0, place)) return true;
    const error = lastError() as number;
    if (error === ERROR_LOCK_VIOLATION) return false;
    throw new Error(`error ${error}`);
  },
  unlock(descriptor) {
    const unlockFile = kernel32('int __stdcall UnlockFile(intptr_t, uint32_t, uint32_t, uint32_t, uint32_t)');
    unlockFile(handleOf(descriptor), LOCKED_BYTE, 0, 1, 0);
  },
  // FlushFileBuffers takes only a handle that may write. With one, it takes a folder too.
  syncFlags: 'r+',
  // EISDIR is libuv's name for ERROR_INVALID_FUNCTION. EPERM is for folders such as C:\, which users may only add to.
  noFolderSync: ['EINVAL', 'ENOTSUP', 'EISDIR', 'EPERM', 'EACCES'],
  inUse: ['EPERM', 'EBUSY', 'EACCES'],
  // Node.js would make most of these, and then Explorer could neither open nor delete them.
  nameFault(name) {
    if (/[<>:"|?*\p{Cc}]/u.test(name)) return 'Windows allows none of < > : " | ? * in a name';
    if (/[. ]$/.test(name)) return 'Windows allows no dot or space at the end of a name';
    return DEVICE_NAME.test(name) ? 'Windows keeps that name for a device' : undefined;
  },
  hasGroups: false,
  hasTrueClusters: () => true,
  stateHome: () => process.env.LOCALAPPDATA || join(homedir(), 'AppData/Local'),

  // libuv puts each child that is not detached into a job, which Windows ends with us. Hiding it gives it a
  // console of its own, out of a Ctrl-C's reach.
  spawnTethered: (command, args, { stdio, env, more = [] }) =>
    spawn(command, args, {
      stdio: more.length > 0 ? [...stdio, 'ignore', ...more] : stdio,
      env,
      windowsHide: true,
    }),
  spawnJanitor: (path) =>
    spawn(process.execPath, ['-e', JANITOR, '--', path], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
      windowsHide: true,
    }),
  exitAtOnce: (status) =>
    void kernel32('int __stdcall TerminateProcess(intptr_t, uint32_t)')(THIS_PROCESS, status),
  // There are only classes, and a small step would stay within ours.
  lowerPriority: (pid) =>
    Promise.resolve().then(() => setPriority(pid, constants.priority.PRIORITY_BELOW_NORMAL)),
  favourThread() {
    const setThreadPriority = kernel32('int __stdcall SetThreadPriority(intptr_t, int)');
    setThreadPriority(THIS_THREAD, THREAD_PRIORITY_HIGHEST);
    // A wait would otherwise end on a tick of 15.6 ms, which is longer than a fast source's ring lasts.
    libc('uint32_t __stdcall timeBeginPeriod(uint32_t)', 'winmm.dll')(1);
    return () => {
      libc('uint32_t __stdcall timeEndPeriod(uint32_t)', 'winmm.dll')(1);
      setThreadPriority(THIS_THREAD, THREAD_PRIORITY_NORMAL);
    };
  },
  stopSignals: ['SIGINT', 'SIGBREAK'],
  outlivesTerminal: false,
  hasUnixSockets: false,

  installRedis: 'winget install Memurai.MemuraiDeveloper',
  programFile: (name) => `${name}.exe`,
  // As MinGW names it, and as Microsoft's compiler does.
  libraryFiles: (name) => [`lib${name}-0.dll`, `${name}-0.dll`],
  keepLoaded: (path) => void kernel32('void * __stdcall LoadLibraryW(const char16_t *)')(path),
  findsLinkedFunctions: false,
};
