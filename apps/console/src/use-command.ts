import { useRef, useState } from 'preact/hooks';

export interface Command {
  busy: boolean;
  /** Why the last one failed. */
  error?: string;
  run: (work: () => Promise<unknown>) => Promise<void>;
}

/** Keeps track of requests that change something. An error lasts until the next, or until `situation` changes. */
export function useCommand(situation = ''): Command {
  const [underWay, setUnderWay] = useState(0);
  const [error, setError] = useState<string>();
  const failedIn = useRef<string>();
  failedIn.current = error === undefined ? undefined : (failedIn.current ?? situation);
  if (error !== undefined && failedIn.current !== situation) setError(undefined);
  const run = async (work: () => Promise<unknown>): Promise<void> => {
    setUnderWay((count) => count + 1);
    setError(undefined);
    await work().catch((failure: Error) => setError(failure.message));
    setUnderWay((count) => count - 1);
  };
  return { busy: underWay > 0, error, run };
}
