import type { JSX } from 'preact';
import type { ChannelView, Status } from '#service';
import { getPicture } from '../api.js';
import { Alert, CountRow, Lamp, Panel } from '../parts.js';
import { useLoaded } from '../use-loaded.js';
import { Viewer } from '../viewer.js';
import { Controls } from './controls.js';

const PREVIEW_MS = 250;

function describe({ source, frame, fps }: ChannelView): string {
  const parts = [
    source,
    frame && `${frame.width}×${frame.height} ${frame.pixelFormat}`,
    fps && `${Number(fps.toFixed(2))} frames/s`,
  ];
  return parts.filter(Boolean).join(' · ');
}

interface Props {
  channel: ChannelView;
  status: Status;
  paused: boolean;
}

export function ChannelPanel({ channel, status, paused }: Props): JSX.Element {
  const { id, name, state, sessionId } = channel;
  const picture = useLoaded((signal) => getPicture(`/v1/channels/${id}/preview`, signal), [id], {
    repeatMs: PREVIEW_MS,
    paused,
  });
  // A session that only drains its spill has let go of the channel, and is still worth watching.
  const session = status.sessions.findLast((active) =>
    sessionId ? active.id === sessionId : active.channel === id,
  );
  const shown = session ?? channel.lastSession;
  const aside = (
    <>
      <span class="quiet subtitle">{describe(channel)}</span>
      <Lamp state={session?.state ?? state} />
    </>
  );
  return (
    <Panel title={name === undefined ? `Channel ${id}` : `Channel ${id}: ${name}`} aside={aside}>
      <Viewer picture={picture} label={`Live preview of channel ${id}`} />
      <p class="quiet caption">
        {shown ? `${session ? 'Session' : 'Last session'}: ${shown.name}` : 'No session'}
      </p>
      <CountRow counts={shown?.counts} />
      <Alert text={shown?.error ?? session?.problem} />
      <Controls channel={channel} session={session} defaultFormat={status.format} />
    </Panel>
  );
}
