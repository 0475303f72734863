import { useState } from 'preact/hooks';

export interface Command {
  busy: boolean;
  /** Why the last one failed. */
  error?: string;
  run: (work: () => Promise<unknown>) => Promise<void>;
  /** Clears the error. */
  forget: () => void;
}

/** Keeps track of requests that change something. */
export function useCommand(): Command {
  const [underWay, setUnderWay] = useState(0);
  const [error, setError] = useState<string>();
  const run = async (work: () => Promise<unknown>): Promise<void> => {
    setUnderWay((count) => count + 1);
    setError(undefined);
    await work().catch((failure: Error) => setError(failure.message));
    setUnderWay((count) => count - 1);
  };
  return { busy: underWay > 0, error, run, forget: () => setError(undefined) };
}
