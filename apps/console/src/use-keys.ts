import { useLayoutEffect } from 'preact/hooks';

/** Whether the key already means something where the focus is. A list leaves its letters to the shortcuts. */
function isTaken({ key, target }: KeyboardEvent): boolean {
  if (!(target instanceof Element) || target.matches('[data-shortcuts]')) return false;
  if (target.matches('[type=range]')) return /^(Arrow|Home|End|Page)/.test(key);
  // A number has no letter but the exponent's.
  if (target.matches('[type=number]')) return !/^[a-df-z]$/i.test(key);
  if (target.matches('button, [type=checkbox]')) return key === ' ';
  return target.matches('input');
}

/** Shortcuts for as long as the component is shown, by `KeyboardEvent.key`, with letters in lower case. */
export function useKeys(actions: Record<string, ((event: KeyboardEvent) => void) | undefined>): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => {
      const { key = '', ctrlKey, metaKey, altKey, defaultPrevented } = event;
      const action = actions[key.length === 1 ? key.toLowerCase() : key];
      if (!action || ctrlKey || metaKey || altKey || defaultPrevented || isTaken(event)) return;
      event.preventDefault();
      action(event);
    };
    document.addEventListener('keydown', listener);
    return () => document.removeEventListener('keydown', listener);
  });
}
