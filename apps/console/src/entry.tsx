import type { InputHTMLAttributes, JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';

export interface Draft {
  /** What is being typed or dragged, which the page's next update must not undo. Otherwise the value. */
  text: string;
  isEdited: boolean;
  edit: (text: string | undefined) => void;
  /** The value shows again once the commit has settled. */
  settle: (text: string) => Promise<void>;
}

export function useDraft(value: string, commit: (text: string) => unknown): Draft {
  const [draft, setDraft] = useState<string>();
  const edits = useRef({ made: 0, done: 0 }).current;
  return {
    text: draft ?? value,
    get isEdited() {
      return edits.done < edits.made;
    },
    edit(text) {
      edits.made++;
      if (text === undefined) edits.done = edits.made;
      setDraft(text);
    },
    async settle(text) {
      const seen = (edits.done = edits.made);
      await commit(text);
      if (seen === edits.made) setDraft(undefined);
    },
  };
}

/** A field that takes effect at Enter, or when it is left after a change. Escape takes back what was typed. */
export function Entry({
  draft,
  ...attributes
}: { draft: Draft } & InputHTMLAttributes<HTMLInputElement>): JSX.Element {
  const press = (event: JSX.TargetedKeyboardEvent<HTMLInputElement>): void => {
    if (event.key === 'Enter') void draft.settle(event.currentTarget.value);
    if (event.key !== 'Escape' || !draft.isEdited) return;
    // The dialog stays open.
    event.preventDefault();
    draft.edit(undefined);
  };
  return (
    <input
      {...attributes}
      value={draft.text}
      onInput={(event) => draft.edit(event.currentTarget.value)}
      onKeyDown={press}
      // A change of window is no confirmation.
      onBlur={(event) =>
        draft.isEdited && document.hasFocus() && void draft.settle(event.currentTarget.value)
      }
    />
  );
}
