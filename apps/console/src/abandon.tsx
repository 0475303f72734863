import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { send } from './api.js';
import { Action, Alert } from './parts.js';
import { useCommand } from './use-command.js';

/** Gives up on the session or group at `path`, after asking. */
export function Abandon({ path }: { path: string }): JSX.Element {
  const [asking, setAsking] = useState(false);
  const { busy, error, run } = useCommand();
  return (
    <div class="abandon">
      {asking && (
        <p>
          This ends capture and stops saving. Frames that are not saved yet stay in the spill, and an alert
          then gives the command that saves them.
        </p>
      )}
      <Action label={asking ? 'Keep waiting' : 'Abandon…'} run={() => setAsking(!asking)} />
      {asking && (
        <Action
          label="Abandon"
          class="danger"
          enabled={!busy}
          run={() => void run(() => send('POST', `${path}/abandon`))}
        />
      )}
      <Alert text={error} />
    </div>
  );
}
