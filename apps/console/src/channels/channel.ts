import { useRef } from 'preact/hooks';
import type { ChannelView, Status } from '#service';
import { useLoaded } from '../use-loaded.js';
import { getPicture, type Picture } from '../viewer/picture.js';
import type { Sight } from '../viewer/viewer.js';

/** A camera that waits for its trigger must not keep a connection from the others for long. */
const WAIT_SECONDS = 2;

export const titleOf = ({ id, name }: ChannelView): string => name ?? `Channel ${id}`;

export function describe({ source, frame, fps }: ChannelView): string {
  const parts = [
    frame && `${frame.width}×${frame.height}`,
    fps && `${Number(fps.toFixed(2))} fps`,
    frame?.pixelFormat,
    source,
  ];
  return parts.filter(Boolean).join(' · ');
}

export const stateOf = ({ state }: ChannelView): string => (state === 'error' ? 'failed' : state);

/** A session that only drains its spill has let go of the channel, and is still worth watching. */
export function sessionOf(
  { id, sessionId }: ChannelView,
  { sessions }: Status,
): Status['sessions'][number] | undefined {
  return sessions.findLast((active) => (sessionId ? active.id === sessionId : active.channel === id));
}

/** Each channel's latest picture of its whole frame, from which a view starts. */
const wholePictures = new Map<number, Picture>();

/** Follows a channel's picture. A new `query` applies from the next one. */
export function useLiveSight(
  id: number,
  query: string,
  status: Status,
  options: { repeatMs: number; paused: boolean },
): Sight {
  const last = useRef(wholePictures.get(id));
  const load = async (signal: AbortSignal): Promise<Picture | undefined> => {
    const picture = await getPicture(`/v1/channels/${id}/preview?wait=${WAIT_SECONDS}&${query}`, signal);
    if (picture && !query.includes('region=')) wholePictures.set(id, picture);
    return picture;
  };
  const { value, error, settled } = useLoaded(load, [id], options);
  if (value) return { picture: (last.current = value) };
  if (error !== undefined) return { note: error, isFailure: true };
  const reason =
    status.pipeline.spill.frames > 0 ? 'Pictures are slow while saving catches up' : 'No new picture';
  return { picture: last.current, note: settled ? reason : 'Waiting for a frame…' };
}
