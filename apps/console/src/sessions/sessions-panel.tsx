import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { SessionRecord } from '#recording';
import type { SessionPage, Status } from '#service';
import { formatBytes, formatCount, plural } from '#units';
import { getJson } from '../api.js';
import { titleOf } from '../channels/channel.js';
import { entriesOf } from '../metadata.js';
import { Action, Alert, Lamp, Panel } from '../parts.js';
import { type Opened, openingOf } from '../playback/address.js';
import { useLoaded } from '../use-loaded.js';
import { fold, SESSIONS_PER_REQUEST } from './listing.js';
import { endOf, outcomeOf } from './outcome.js';

/** A group is in the first of these that any of its sessions is in. */
const STATES = ['recording', 'armed', 'draining', 'failed', 'completed'] as const;

interface RowProps {
  stored: SessionRecord[];
  status: Status;
  open: (opened: Opened) => void;
}

function Row({ stored, status, open }: RowProps): JSX.Element {
  const sessions = stored.map((session) => status.sessions.find(({ id }) => id === session.id) ?? session);
  const [first] = sessions as [SessionRecord];
  const { id, name } = first.group ?? first;
  const state =
    status.groups.find((group) => group.id === id)?.state ??
    STATES.find((one) => sessions.some((session) => session.state === one))!;
  const { word, caveats } = outcomeOf(state, sessions);
  const sum = (part: (session: SessionRecord) => number): number =>
    sessions.reduce((total, session) => total + part(session), 0);
  const [spilled, dropped] = [sum(({ counts }) => counts.spilled), sum(({ counts }) => counts.dropped)];
  const channel = status.channels.find((other) => other.id === first.channel);
  const metadata = entriesOf(first.metadata)
    .map((entry) => entry.join(' '))
    .join(' · ');
  return (
    <tr>
      <td class="name">
        <button class="link" onClick={() => open(openingOf(first))}>
          {name}
        </button>
        {metadata && (
          <p class="quiet metadata-line" title={metadata}>
            {metadata}
          </p>
        )}
      </td>
      <td class="state">
        <Lamp state={word} />
        {caveats.length > 0 && (
          <p class="quiet">
            {caveats[0]}
            {caveats.length > 1 && ` (and ${caveats.length - 1} more)`}
          </p>
        )}
      </td>
      <td class="roomy wraps">{endOf(sessions)}</td>
      <td class="optional name">
        {first.group
          ? plural(sessions.length, 'camera')
          : channel
            ? titleOf(channel)
            : `Channel ${first.channel}`}
      </td>
      <td class="optional wraps">{new Date(first.startedAt).toLocaleString()}</td>
      <td class="optional">{first.format}</td>
      <td class="figure">{formatCount(sum(({ counts }) => counts.saved))}</td>
      <td class={`figure roomy ${spilled ? 'spilled' : 'zero'}`}>{formatCount(spilled)}</td>
      <td class={`figure ${dropped ? 'dropped' : 'zero'}`}>{formatCount(dropped)}</td>
      <td class="figure optional">{formatBytes(sum(({ savedBytes }) => savedBytes))}</td>
    </tr>
  );
}

interface Props {
  status: Status;
  revision: number;
  open: (opened: Opened) => void;
}

export function SessionsPanel({ status, revision, open }: Props): JSX.Element {
  // Where each older page begins, counted from the oldest session, so that new ones do not shift it.
  const [starts, setStarts] = useState<number[]>([]);
  const start = starts.at(-1);
  const { value: listing, error } = useLoaded(
    async (signal) => {
      const get = (query: string): Promise<SessionPage> => getJson(`/v1/sessions?${query}`, signal);
      const offset = start === undefined ? 0 : Math.max(0, (await get('limit=1')).total - start);
      const page = await get(`offset=${offset}&limit=${SESSIONS_PER_REQUEST}`);
      const { entries, next } = fold(page);
      return { entries, older: next && page.total - next };
    },
    [start, revision],
  );
  const older = listing?.older;
  const pager = (start !== undefined || older !== undefined) && (
    <>
      <Action label="Newer" enabled={start !== undefined} run={() => setStarts(starts.slice(0, -1))} />
      <Action
        label="Older"
        enabled={older !== undefined && older !== start}
        run={() => setStarts([...starts, older!])}
      />
    </>
  );
  return (
    <Panel title="Recordings" class="sessions" aside={pager}>
      <Alert text={error} />
      {listing?.entries.length === 0 && <p class="empty">Nothing is recorded yet. Press Record.</p>}
      {listing && listing.entries.length > 0 && (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                <th>Name</th>
                <th>State</th>
                <th class="roomy">Ended by</th>
                <th class="optional">From</th>
                <th class="optional">Started</th>
                <th class="optional">Format</th>
                <th class="figure">Saved</th>
                <th class="figure roomy">Spilled</th>
                <th class="figure">Dropped</th>
                <th class="figure optional">Size</th>
              </tr>
            </thead>
            <tbody>
              {listing.entries.map((sessions) => (
                <Row
                  key={sessions[0]!.group?.id ?? sessions[0]!.id}
                  stored={sessions}
                  status={status}
                  open={open}
                />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </Panel>
  );
}
