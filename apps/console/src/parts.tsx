import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { SessionRecord } from '#recording';
import { formatCount } from '#units';

interface PanelProps {
  title: string;
  aside?: ComponentChildren;
  class?: string;
  children: ComponentChildren;
}

export function Panel({ title, aside, class: extra = '', children }: PanelProps): JSX.Element {
  return (
    <section class={`panel ${extra}`} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

/** Fills the window, for looking at pictures. */
export function Dialog({ title, aside, close, children }: PanelProps & { close: () => void }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    dialog.current?.showModal();
    // Not its first button, which the space bar would press.
    dialog.current?.focus();
  }, []);
  // Nor one that was only clicked.
  const release = ({ detail, target }: MouseEvent): void => {
    if (detail > 0 && (target as Element).closest('button, [type=checkbox]')) dialog.current?.focus();
  };
  return (
    <dialog ref={dialog} class="panel" aria-label={title} tabIndex={-1} onClose={close} onClick={release}>
      <header>
        <h2>{title}</h2>
        {aside}
        <button onClick={() => dialog.current?.close()}>Close</button>
      </header>
      {children}
    </dialog>
  );
}

export function Section({ title, children }: PanelProps): JSX.Element {
  return (
    <section class="section" aria-label={title}>
      <h3>{title}</h3>
      {children}
    </section>
  );
}

interface ActionProps {
  label: string;
  class?: string;
  /** The key that does the same. */
  shortcut?: string;
  enabled?: boolean;
  run: () => void;
}

/** Not `disabled`, which would throw the keyboard's focus away at each change of state. */
export function Action({ label, class: kind, shortcut, enabled = true, run }: ActionProps): JSX.Element {
  return (
    <button
      type="button"
      class={kind}
      aria-disabled={!enabled}
      aria-keyshortcuts={shortcut}
      onClick={enabled ? run : undefined}
    >
      {label}
      {shortcut && <kbd aria-hidden="true">{shortcut}</kbd>}
    </button>
  );
}

interface SwitchProps<T> {
  label: string;
  options: [value: T, text: string][];
  value: T;
  choose: (value: T) => void;
}

/** A row of buttons, of which one is down. */
export function Switch<T>({ label, options, value, choose }: SwitchProps<T>): JSX.Element {
  return (
    <div class="switch" role="group" aria-label={label}>
      {options.map(([option, text], position) => (
        <button key={position} type="button" aria-pressed={option === value} onClick={() => choose(option)}>
          {text}
        </button>
      ))}
    </div>
  );
}

/** A state, in a word and a colour. */
export function Lamp({ state }: { state: string }): JSX.Element {
  return <span class={`lamp ${state.replace(' ', '-')}`}>{state}</span>;
}

export function Alert({ text }: { text: string | undefined }): JSX.Element | null {
  return text === undefined ? null : (
    <p class="alert" role="alert">
      {text}
    </p>
  );
}

const COUNT_NAMES = ['offered', 'saved', 'pending', 'spilled', 'dropped'] as const;

export function CountRow({ counts }: { counts: SessionRecord['counts'] | undefined }): JSX.Element {
  return (
    <dl class="counts">
      {COUNT_NAMES.map((name) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd class={counts?.[name] ? name : 'zero'}>{counts ? formatCount(counts[name]) : '–'}</dd>
        </div>
      ))}
    </dl>
  );
}
