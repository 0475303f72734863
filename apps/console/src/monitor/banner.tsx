import type { JSX } from 'preact';
import type { Status } from '#service';
import { send } from '../api.js';
import { Action, Alert } from '../parts.js';
import { useCommand } from '../use-command.js';
import type { Connection, Rig } from '../use-rig.js';

function wordsFor(connection: Connection, status?: Status): Status['verdict'] {
  if (connection !== 'lost')
    return status?.verdict ?? { level: 'idle', headline: 'Connecting…', details: [] };
  const age = status ? [`The figures below are from ${new Date(status.time).toLocaleTimeString()}.`] : [];
  return {
    level: 'critical',
    headline: 'Disconnected',
    details: ['The server does not answer. Trying again.', ...age],
  };
}

interface NoticeProps {
  alert: Status['alerts'][number];
  refresh: Rig['refresh'];
}

/** An incident stands until it is dismissed. A condition clears with its cause. */
function Notice({ alert: { id, kind, level, name, message, since }, refresh }: NoticeProps): JSX.Element {
  const { busy, error, run } = useCommand();
  const dismiss = (): void =>
    void run(() => send('POST', `/v1/alerts/${encodeURIComponent(id)}/dismiss`).finally(refresh));
  const began = new Date(since);
  const isToday = began.toDateString() === new Date().toDateString();
  return (
    <li class={level}>
      <span>
        {kind === 'condition' && name !== undefined && `${name}: `}
        {message} <time class="quiet">{isToday ? began.toLocaleTimeString() : began.toLocaleString()}</time>
        <Alert text={error} />
      </span>
      {kind === 'incident' && <Action label="Dismiss" enabled={!busy} run={dismiss} />}
    </li>
  );
}

/** The one line to read from across the room, and beside it the alerts. */
export function Banner({ status, connection, refresh }: Rig): JSX.Element {
  const { level, headline, details } = wordsFor(connection, status);
  const alerts = connection === 'live' ? (status?.alerts ?? []) : [];
  const others = details.filter((detail) => !alerts.some(({ message }) => detail.includes(message)));
  return (
    <div class={`banner ${level}`}>
      <strong role="status">{headline}</strong>
      <div>
        {alerts.length > 0 && (
          <ul aria-label="Alerts">
            {alerts.map((alert) => (
              <Notice key={alert.id} alert={alert} refresh={refresh} />
            ))}
          </ul>
        )}
        {others.join(' ')}
      </div>
    </div>
  );
}
