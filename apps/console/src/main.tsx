import 'uplot/dist/uPlot.min.css';
import './styles/base.css';
import './styles/monitor.css';
import './styles/playback.css';
import './styles/rig.css';
import './styles/viewer.css';
import './styles/values.css';
import { type JSX, render } from 'preact';
import type { Status } from '#service';
import { Wall } from './channels/wall.js';
import { Deck } from './deck/deck.js';
import { useRecorder } from './deck/use-recorder.js';
import { Header } from './header.js';
import { AcquirersPanel } from './monitor/acquirers-panel.js';
import { Banner } from './monitor/banner.js';
import { PipelinePanel } from './monitor/pipeline-panel.js';
import { ProcessorsPanel } from './monitor/processors-panel.js';
import { Trends } from './monitor/trends.js';
import { useOpened } from './playback/address.js';
import { RecordingDialog } from './playback/recording-dialog.js';
import { useRegions } from './regions/regions.js';
import { SessionsPanel } from './sessions/sessions-panel.js';
import { type Rig, useRig } from './use-rig.js';
import { useStored } from './use-stored.js';
import { LiveValues } from './values/live-values.js';

function Panels({ status, connection, samples, revision, refresh }: Rig & { status: Status }): JSX.Element {
  // Those left out, so that all are in to begin with.
  const [excluded, setExcluded] = useStored<number[]>(sessionStorage, 'excluded', []);
  // The only camera has no tick.
  const ticked = status.channels.filter(({ id }) => status.channels.length === 1 || !excluded.includes(id));
  const recorder = useRecorder(status, ticked, refresh);
  const regions = useRegions();
  const [opened, open] = useOpened();
  const isLost = connection === 'lost';
  const paused = isLost || opened !== undefined;
  return (
    <div class="panels" inert={isLost}>
      <div class="rig">
        <Wall
          status={status}
          excluded={excluded}
          setExcluded={setExcluded}
          marker={recorder.marker}
          regions={regions}
          open={open}
          paused={paused}
        />
        <Deck status={status} recorder={recorder} regions={regions} />
      </div>
      <LiveValues class="panel" channels={status.channels} status={status} paused={paused} open={open} />
      <PipelinePanel status={status} />
      <Trends samples={samples} />
      <SessionsPanel status={status} revision={revision} open={open} />
      <AcquirersPanel paused={paused} />
      <ProcessorsPanel status={status} />
      {opened && (
        <RecordingDialog
          key={opened.id}
          opened={opened}
          status={status}
          isLost={isLost}
          close={() => open(undefined)}
        />
      )}
    </div>
  );
}

function Console(): JSX.Element {
  const rig = useRig();
  const { status, connection } = rig;
  return (
    <>
      <Header status={status} connection={connection} />
      <main>
        <Banner {...rig} />
        {status && <Panels {...rig} status={status} />}
      </main>
    </>
  );
}

render(<Console />, document.body);
