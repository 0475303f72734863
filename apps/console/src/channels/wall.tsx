import type { CSSProperties, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Status } from '#service';
import type { Recorder } from '../deck/use-recorder.js';
import { clamp } from '../numbers.js';
import type { Opened } from '../playback/address.js';
import type { Regions } from '../regions/regions.js';
import { type Look, PLAIN, type Size } from '../viewer/look.js';
import { LargeView } from './large-view.js';
import { Tile } from './tile.js';

interface Props {
  status: Status;
  /** The channels that the recorder's buttons leave alone. */
  excluded: number[];
  setExcluded: (ids: number[]) => void;
  marker: Recorder['marker'];
  regions: Regions;
  open: (opened: Opened) => void;
  paused: boolean;
}

/** A grid that is about square, of cells in the first picture's shape. */
export function gridFor(frames: (Size | undefined)[]): CSSProperties {
  const { width, height } = frames.find(Boolean) ?? { width: 16, height: 9 };
  const columns = Math.min(4, Math.ceil(Math.sqrt(frames.length)));
  return {
    '--columns': columns,
    '--rows': Math.ceil(frames.length / columns),
    '--shape': clamp(width / height, 1, 2),
  };
}

/** All cameras side by side. */
export function Wall({ status, excluded, setExcluded, marker, regions, open, paused }: Props): JSX.Element {
  const { channels } = status;
  const [looks, setLooks] = useState<Record<number, Look>>({});
  const [enlargedId, enlarge] = useState<number>();
  const enlarged = channels.find(({ id }) => id === enlargedId);
  const toggle = (id: number): void =>
    setExcluded(excluded.includes(id) ? excluded.filter((other) => other !== id) : [...excluded, id]);
  return (
    <div class="wall" style={gridFor(channels.map(({ frame }) => frame))}>
      {channels.map((channel) => (
        <Tile
          key={channel.id}
          channel={channel}
          status={status}
          look={looks[channel.id] ?? PLAIN}
          outlines={regions.of(channel)}
          paused={paused || enlarged !== undefined}
          selection={
            channels.length > 1
              ? { included: !excluded.includes(channel.id), toggle: () => toggle(channel.id) }
              : undefined
          }
          enlarge={() => enlarge(channel.id)}
        />
      ))}
      {enlarged && (
        <LargeView
          channel={enlarged}
          status={status}
          look={looks[enlarged.id] ?? PLAIN}
          setLook={(look) => setLooks({ ...looks, [enlarged.id]: look })}
          marker={marker}
          regions={regions}
          open={open}
          paused={paused}
          choose={enlarge}
        />
      )}
    </div>
  );
}
