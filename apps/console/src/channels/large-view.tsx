import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Region } from '#imaging';
import type { ChannelView, Status } from '#service';
import { plural } from '#units';
import { MarkButton } from '../deck/marker.js';
import type { Recorder } from '../deck/use-recorder.js';
import { CountRow, Dialog, Lamp, Section, Switch } from '../parts.js';
import type { Opened } from '../playback/address.js';
import { RegionTools } from '../regions/region-tools.js';
import { freeName, type Regions } from '../regions/regions.js';
import { LiveValues } from '../values/live-values.js';
import { DisplayTools } from '../viewer/display-tools.js';
import { type Look, queryOf } from '../viewer/look.js';
import { Stage } from '../viewer/stage.js';
import { useSize } from '../viewer/use-size.js';
import { CameraControls } from './camera-controls.js';
import { describe, sessionOf, stateOf, titleOf, useLiveSight } from './channel.js';

/** As often as the server has a new picture. */
const PREVIEW_MS = { idle: 100, recording: 250 };

interface Props {
  channel: ChannelView;
  status: Status;
  look: Look;
  setLook: (look: Look) => void;
  marker: Recorder['marker'];
  regions: Regions;
  open: (opened: Opened) => void;
  paused: boolean;
  /** Another channel, or none to close the view. */
  choose: (id: number | undefined) => void;
}

function Workplace({
  channel,
  status,
  look,
  setLook,
  marker,
  regions,
  open,
  paused,
  choose,
}: Props): JSX.Element {
  const [size, measure] = useSize();
  const repeatMs = status.sessions.length > 0 ? PREVIEW_MS.recording : PREVIEW_MS.idle;
  const sight = useLiveSight(channel.id, queryOf(look, size, channel.frame), status, { repeatMs, paused });
  const session = sessionOf(channel, status);
  const isMarked = marker.takes.some(({ record }) => record.id === (session?.group ?? session)?.id);
  const [isDrawing, setDrawing] = useState(false);
  const drawn = regions.of(channel);
  const add = (region: Region): void => {
    regions.set(channel, [...drawn, { name: freeName(drawn), ...region }]);
    setDrawing(false);
  };
  const leaveFor = (opened: Opened): void => {
    choose(undefined);
    open(opened);
  };
  return (
    <div class="workplace">
      <div class="player">
        <Stage
          sight={sight}
          label={`Large preview of ${titleOf(channel)}`}
          frame={channel.frame ?? size}
          look={look}
          setLook={setLook}
          size={size}
          measure={measure}
          outlines={drawn}
          draw={isDrawing ? add : undefined}
        />
        <LiveValues channels={[channel]} status={status} paused={paused} open={leaveFor} />
      </div>
      <aside>
        {session && (
          <Section title="Recording">
            <CountRow counts={session.counts} />
            <p class="quiet">
              {session.group?.name ?? session.name} · {plural(session.markCount, 'mark')}
            </p>
            {isMarked && <MarkButton marker={marker} />}
          </Section>
        )}
        <CameraControls channel={channel} changes={session?.controlChangeCount ?? 0} paused={paused} />
        <DisplayTools picture={sight.picture} look={look} setLook={setLook} />
        {channel.frame && (
          <RegionTools
            regions={drawn}
            setRegions={(changed) => regions.set(channel, changed)}
            add={add}
            frame={channel.frame}
            isDrawing={isDrawing}
            setDrawing={setDrawing}
          />
        )}
      </aside>
    </div>
  );
}

/** One camera, to focus it and to set its exposure. */
export function LargeView(props: Props): JSX.Element {
  const { channel, status, paused, choose } = props;
  const aside = (
    <>
      <Lamp state={paused ? 'offline' : stateOf(channel)} />
      <span class="quiet subtitle">{describe(channel)}</span>
      {status.channels.length > 1 && (
        <Switch
          label="Camera"
          options={status.channels.map((other) => [other.id, titleOf(other)])}
          value={channel.id}
          choose={choose}
        />
      )}
    </>
  );
  return (
    <Dialog title={titleOf(channel)} aside={aside} close={() => choose(undefined)}>
      <Workplace key={channel.id} {...props} />
    </Dialog>
  );
}
