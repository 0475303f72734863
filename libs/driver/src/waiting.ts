const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the thread. Unlike a timer, this keeps to fractions of a millisecond. */
export function sleep(ms: number): void {
  if (ms > 0) Atomics.wait(NEVER_NOTIFIED, 0, 0, ms);
}

/** Resolves to the promise's value, or to undefined once `ms` have passed or `signal` aborts. */
export async function within<T>(
  ms: number,
  promise: Promise<T>,
  signal?: AbortSignal,
): Promise<T | undefined> {
  let expire!: () => void;
  const expiry = new Promise<undefined>((resolve) => (expire = () => resolve(undefined)));
  const timer = setTimeout(expire, signal?.aborted ? 0 : ms);
  signal?.addEventListener('abort', expire);
  try {
    return await Promise.race([promise, expiry]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', expire);
  }
}
