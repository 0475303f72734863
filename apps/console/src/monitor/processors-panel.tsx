import type { JSX } from 'preact';
import type { Status } from '#service';
import { formatCount, plural } from '#units';
import { Lamp, Panel } from '../parts.js';

export function ProcessorsPanel({
  status: { processors, processorsNeeded, alerts },
}: {
  status: Status;
}): JSX.Element {
  const threads = processors.reduce((sum, processor) => sum + processor.threads, 0);
  const need = processorsNeeded ? `, and the load needs ${processorsNeeded}` : '';
  return (
    <Panel
      title="Processors"
      class="fleet"
      aside={<span class="quiet subtitle">{plural(threads, 'thread') + need}</span>}
    >
      {alerts.some(({ cause }) => cause === 'redis') ? (
        <p class="empty">The processors cannot be seen while Redis is away.</p>
      ) : processors.length === 0 ? (
        <p class="empty">
          No processor is running. Frames are kept until <code>framewell processor</code> joins.
        </p>
      ) : (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                <th>Host</th>
                <th>State</th>
                <th class="figure optional">Process</th>
                <th class="figure optional">Threads</th>
                <th class="figure">Frames/s</th>
                <th class="figure">Saved</th>
              </tr>
            </thead>
            <tbody>
              {processors.map(({ id, host, pid, threads, framesPerSecond, framesSaved, unfit }) => (
                <tr key={id}>
                  <td class="name">
                    {host}
                    {unfit !== undefined && <div class="dropped">{unfit}</div>}
                  </td>
                  <td>
                    <Lamp state={unfit !== undefined ? 'unfit' : framesPerSecond > 0 ? 'working' : 'idle'} />
                  </td>
                  <td class="figure optional">{pid}</td>
                  <td class="figure optional">{threads}</td>
                  <td class="figure">{framesPerSecond.toFixed(1)}</td>
                  <td class="figure">{formatCount(framesSaved)}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
    </Panel>
  );
}
