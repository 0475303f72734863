import { type Dispatch, type StateUpdater, useEffect, useState } from 'preact/hooks';

/** Raise it when anything that is stored changes its shape. */
const VERSION = 1;

function read<T>(storage: Storage, key: string, initial: T): T {
  try {
    return (JSON.parse(storage.getItem(key) ?? 'null') as T | null) ?? initial;
  } catch {
    // Not ours, then. The next change replaces it.
    return initial;
  }
}

/** State that survives a reload. `sessionStorage` is this tab's own, and `localStorage` is shared with the others. */
export function useStored<T>(storage: Storage, name: string, initial: T): [T, Dispatch<StateUpdater<T>>] {
  const key = `framewell-${VERSION}-${name}`;
  const [value, setValue] = useState(() => read(storage, key, initial));
  useEffect(() => {
    const follow = (event: StorageEvent): void => {
      if (event.key === key) setValue(read(storage, key, initial));
    };
    addEventListener('storage', follow);
    return () => removeEventListener('storage', follow);
  }, [key]);
  const store = (change: StateUpdater<T>): void =>
    setValue((last) => {
      const next = change instanceof Function ? change(last) : change;
      storage.setItem(key, JSON.stringify(next));
      return next;
    });
  return [value, store];
}
