import type { JSX } from 'preact';
import type { Status } from '#service';
import type { Connection } from '../use-rig.js';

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

/** The one line to read from across the room. */
export function Banner({ status, connection }: { status?: Status; connection: Connection }): JSX.Element {
  const { level, headline, details } = wordsFor(connection, status);
  return (
    <div class={`banner ${level}`}>
      <strong role="status">{headline}</strong>
      <span>{details.join(' ')}</span>
    </div>
  );
}
