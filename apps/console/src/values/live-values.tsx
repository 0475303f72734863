import type { JSX } from 'preact';
import type { SessionRecord } from '#recording';
import type { ChannelView, Status } from '#service';
import { getJson } from '../api.js';
import { sessionOf } from '../channels/channel.js';
import { type Opened, openingOf } from '../playback/address.js';
import { useLoaded } from '../use-loaded.js';
import { ValuePlot } from './value-plot.js';

interface Props {
  channels: ChannelView[];
  status: Status;
  paused: boolean;
  open: (opened: Opened) => void;
  class?: string;
}

/** The values of each channel's running or latest session. A click opens the recording at that frame. */
export function LiveValues({ channels, status, open, ...rest }: Props): JSX.Element {
  const ids = channels.flatMap((channel) => (sessionOf(channel, status) ?? channel.lastSession)?.id ?? []);
  // The status has too little of one that has ended. One that cannot be read has nothing to plot, and the list says why.
  const { value: sessions = [] } = useLoaded(
    (signal) => Promise.all(ids.map((id) => getJson<SessionRecord>(`/v1/sessions/${id}`, signal))),
    [ids.join()],
    { paused: rest.paused },
  );
  return (
    <ValuePlot
      {...rest}
      sessions={sessions}
      pick={({ id }, index) =>
        open({ ...openingOf(sessions.find((one) => one.id === id)!), at: { session: id, index } })
      }
    />
  );
}
