import 'uplot/dist/uPlot.min.css';
import './styles/base.css';
import './styles/monitor.css';
import './styles/recording.css';
import { type JSX, render } from 'preact';
import { ChannelPanel } from './channels/channel-panel.js';
import { Header } from './header.js';
import { Banner } from './monitor/banner.js';
import { PipelinePanel } from './monitor/pipeline-panel.js';
import { ProcessorsPanel } from './monitor/processors-panel.js';
import { Trends } from './monitor/trends.js';
import { SessionsPanel } from './sessions/sessions-panel.js';
import { useRig } from './use-rig.js';

function Console(): JSX.Element {
  const { status, connection, samples, revision } = useRig();
  const isLost = connection === 'lost';
  return (
    <>
      <Header status={status} connection={connection} />
      <main>
        <Banner status={status} connection={connection} />
        {status && (
          <div class="panels" inert={isLost}>
            <div class="column channels">
              {status.channels.map((channel) => (
                <ChannelPanel key={channel.id} channel={channel} status={status} paused={isLost} />
              ))}
            </div>
            <div class="column">
              <PipelinePanel status={status} />
              <Trends samples={samples} />
              <ProcessorsPanel status={status} />
            </div>
            <SessionsPanel active={status.sessions} revision={revision} />
          </div>
        )}
      </main>
    </>
  );
}

render(<Console />, document.body);
