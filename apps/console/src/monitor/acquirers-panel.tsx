import type { JSX } from 'preact';
import type { AcquirerList } from '#service';
import { formatCount, formatSeconds, plural } from '#units';
import { getJson } from '../api.js';
import { Panel } from '../parts.js';
import { useLoaded } from '../use-loaded.js';

const POLL_MS = 2000;

function Row({ acquirer }: { acquirer: AcquirerList['acquirers'][number] }): JSX.Element {
  const { host, pid, self, url, output, verdict, backlog, spill, secondsUntilFull } = acquirer;
  return (
    <tr>
      <td class="name">
        {url && !self ? <a href={url}>{host}</a> : host}
        <p class="quiet">{self ? 'this one' : `process ${pid}`}</p>
      </td>
      <td class="state" title={verdict.details.join(' ')}>
        <span class={`lamp ${verdict.level}`}>{verdict.headline}</span>
        {secondsUntilFull !== undefined && <p class="quiet">Full in {formatSeconds(secondsUntilFull)}</p>}
      </td>
      <td class="optional name">{output}</td>
      <td class="figure optional">{acquirer.offeredPerSecond.toFixed(1)}</td>
      <td class="figure optional">{acquirer.savedPerSecond.toFixed(1)}</td>
      <td class={`figure ${backlog ? '' : 'zero'}`}>{formatCount(backlog)}</td>
      <td class={`figure optional ${spill.frames ? 'spilled' : 'zero'}`}>{formatCount(spill.frames)}</td>
    </tr>
  );
}

/** All that share this one's processors. It is not there for a rig that is alone. */
export function AcquirersPanel({ paused }: { paused: boolean }): JSX.Element | null {
  // The banner tells of a server that does not answer.
  const { value } = useLoaded((signal) => getJson<AcquirerList>('/v1/acquirers', signal), [], {
    repeatMs: POLL_MS,
    paused,
  });
  const acquirers = value?.acquirers ?? [];
  if (acquirers.length < 2) return null;
  const backlog = acquirers.reduce((sum, one) => sum + one.backlog, 0);
  return (
    <Panel
      title="Acquirers"
      class="fleet"
      aside={<span class="quiet subtitle">{plural(backlog, 'frame')} pending in all</span>}
    >
      <div class="scroller">
        <table>
          <thead>
            <tr>
              <th>Host</th>
              <th>State</th>
              <th class="optional">Saves into</th>
              <th class="figure optional">Frames/s in</th>
              <th class="figure optional">Frames/s out</th>
              <th class="figure">Pending</th>
              <th class="figure optional">In the spill</th>
            </tr>
          </thead>
          <tbody>
            {acquirers.map((acquirer) => (
              <Row key={acquirer.id} acquirer={acquirer} />
            ))}
          </tbody>
        </table>
      </div>
    </Panel>
  );
}
