import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const SOON_MS = 1000;

let soon: NodeJS.Timeout | undefined;
let isAskedAgain = false;
let collect: (() => void) | undefined;

/** Shared memory returns to the system only when each thread that saw it has collected its garbage. */
export function collectGarbage(): void {
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  collect();
}

/** Collects one to two seconds from now. A collection takes up to 100 ms, so calls in quick succession share one. */
export function collectGarbageSoon(): void {
  isAskedAgain = soon !== undefined;
  soon ??= setTimeout(() => {
    soon = undefined;
    collectGarbage();
    if (isAskedAgain) collectGarbageSoon();
  }, SOON_MS).unref();
}
