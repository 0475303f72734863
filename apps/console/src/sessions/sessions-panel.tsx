import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { SessionRecord } from '#recording';
import type { SessionPage } from '#service';
import { formatBytes, formatCount } from '#units';
import { getJson } from '../api.js';
import { Alert, Lamp, Panel } from '../parts.js';
import { useLoaded } from '../use-loaded.js';
import { FrameBrowser } from './frame-browser.js';

const PAGE_SIZE = 10;

function Row({ session, open }: { session: SessionRecord; open: () => void }): JSX.Element {
  const { name, state, channel, startedAt, format, counts, savedBytes } = session;
  return (
    <tr>
      <td class="name">
        <button class="link" onClick={open}>
          {name}
        </button>
      </td>
      <td>
        <Lamp state={state} />
      </td>
      <td class="optional">{channel}</td>
      <td class="optional">{new Date(startedAt).toLocaleString()}</td>
      <td class="optional">{format}</td>
      <td class="figure">{formatCount(counts.saved)}</td>
      <td class={`figure optional ${counts.spilled ? 'spilled' : 'zero'}`}>{formatCount(counts.spilled)}</td>
      <td class={`figure ${counts.dropped ? 'dropped' : 'zero'}`}>{formatCount(counts.dropped)}</td>
      <td class="figure optional">{formatBytes(savedBytes)}</td>
    </tr>
  );
}

export function SessionsPanel({
  active,
  revision,
}: {
  active: SessionRecord[];
  revision: number;
}): JSX.Element {
  const [offset, setOffset] = useState(0);
  const [opened, setOpened] = useState<SessionRecord>();
  const { value: page, error } = useLoaded(
    (signal) => getJson<SessionPage>(`/v1/sessions?offset=${offset}&limit=${PAGE_SIZE}`, signal),
    [offset, revision],
  );
  const latest = (session: SessionRecord): SessionRecord =>
    [...active, ...(page?.sessions ?? [])].find(({ id }) => id === session.id) ?? session;

  const pager = page && page.total > PAGE_SIZE && (
    <>
      <span class="quiet">
        {formatCount(offset + 1)}–{formatCount(Math.min(page.total, offset + PAGE_SIZE))} of{' '}
        {formatCount(page.total)}
      </span>
      <button disabled={offset === 0} onClick={() => setOffset(offset - PAGE_SIZE)}>
        Newer
      </button>
      <button disabled={offset + PAGE_SIZE >= page.total} onClick={() => setOffset(offset + PAGE_SIZE)}>
        Older
      </button>
    </>
  );
  return (
    <Panel title="Sessions" class="sessions" aside={pager}>
      <Alert text={error} />
      {page?.total === 0 && <p class="empty">Nothing is recorded yet. Press Start on a channel.</p>}
      {page && page.total > 0 && (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                <th>Name</th>
                <th>State</th>
                <th class="optional">Channel</th>
                <th class="optional">Started</th>
                <th class="optional">Format</th>
                <th class="figure">Saved</th>
                <th class="figure optional">Spilled</th>
                <th class="figure">Dropped</th>
                <th class="figure optional">Size</th>
              </tr>
            </thead>
            <tbody>
              {page.sessions.map((session) => (
                <Row key={session.id} session={latest(session)} open={() => setOpened(session)} />
              ))}
            </tbody>
          </table>
        </div>
      )}
      {opened && <FrameBrowser key={opened.id} session={latest(opened)} close={() => setOpened(undefined)} />}
    </Panel>
  );
}
