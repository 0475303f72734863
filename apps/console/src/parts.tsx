import type { ComponentChildren, JSX } from 'preact';
import type { Counts } from '#custody';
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

/** A state, in a word and a colour. */
export function Lamp({ state }: { state: string }): JSX.Element {
  return <span class={`lamp ${state}`}>{state}</span>;
}

export function Alert({ text }: { text: string | undefined }): JSX.Element | null {
  return text === undefined ? null : (
    <p class="alert" role="alert">
      {text}
    </p>
  );
}

const COUNT_NAMES = ['offered', 'saved', 'pending', 'spilled', 'dropped'] as const;

export function CountRow({ counts }: { counts: Counts | undefined }): JSX.Element {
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
