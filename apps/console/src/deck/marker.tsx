import type { JSX } from 'preact';
import { Action, Alert } from '../parts.js';
import type { Recorder } from './use-recorder.js';

type Props = Pick<Recorder, 'marker'>;

export function MarkButton({ marker: { takes, mark, error } }: Props): JSX.Element {
  return (
    <>
      <Action label="Mark" shortcut="M" enabled={takes.length > 0} run={mark} />
      <Alert text={error} />
    </>
  );
}

/** Notes an event under a label. */
export function Marker({ marker }: Props): JSX.Element {
  const submit = (event: JSX.TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    // Out of the field, so that M is a mark and not a letter.
    event.currentTarget.querySelector('button')?.focus();
    if (marker.takes.length > 0) marker.mark();
  };
  return (
    <form class="marker" onSubmit={submit}>
      <input
        aria-label="Label of the mark"
        placeholder="label of the mark"
        maxLength={200}
        autocomplete="off"
        value={marker.label}
        onInput={(event) => marker.setLabel(event.currentTarget.value)}
      />
      <MarkButton marker={marker} />
    </form>
  );
}
