import type { Worker } from 'node:worker_threads';
import { platform } from './platform/index.js';

/**
 * Ends a thread that may be stuck in a system call or a native library. Node.js cannot interrupt such a thread,
 * and waits for it at the exit. So while it lives, the process leaves by the system's own way out.
 */
export function abandonThread(thread: Worker): void {
  const leave = (status: number): void => platform.exitAtOnce(status);
  const stopping = thread.terminate();
  thread.unref();
  process.once('exit', leave);
  void stopping.then(() => process.off('exit', leave));
}

/** Like `process.exit`, which would wait for ever for a file operation on a share that hangs. */
export function exitProcess(status: number): never {
  if (process.getActiveResourcesInfo().some((kind) => kind.startsWith('FSReq')))
    process.once('exit', () => platform.exitAtOnce(status));
  process.exit(status);
}
