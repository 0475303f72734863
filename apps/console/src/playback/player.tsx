import type { ComponentChildren, JSX } from 'preact';
import { type MutableRef, useEffect, useState } from 'preact/hooks';
import { formatCount } from '#units';
import { gridFor } from '../channels/wall.js';
import { formatClock } from '../numbers.js';
import { Action, Alert, Section } from '../parts.js';
import { useKeys } from '../use-keys.js';
import { useLoaded } from '../use-loaded.js';
import { type Plotted, ValuePlot } from '../values/value-plot.js';
import { DisplayTools } from '../viewer/display-tools.js';
import { FIT, type Look, PLAIN, queryOf } from '../viewer/look.js';
import { Stage } from '../viewer/stage.js';
import { useSize } from '../viewer/use-size.js';
import { type Sight, Viewer } from '../viewer/viewer.js';
import { FrameFacts, FrameValues, SessionFacts } from './facts.js';
import { findEvent, stretchesBeyond } from './find-event.js';
import type { Lane, Stretch } from './lanes.js';
import { type FrameAddress, getLines, type Reel } from './reel.js';
import { Timeline } from './timeline.js';
import { type Playback, usePlayback } from './use-playback.js';

const SPEEDS = [0.1, 0.25, 1, 4, 16];
const LOADING: Sight = { note: 'Loading…' };

interface ControlProps {
  reel: Reel;
  lanes: Lane[];
  playback: Playback;
  speed: number;
  setSpeed: (speed: number) => void;
}

function PlayControls({ reel, lanes, playback, speed, setSpeed }: ControlProps): JSX.Element {
  const { position, playing, still, seek, step, toggle } = playback;
  const events = [
    ...reel.cues.map(({ position: at }): Stretch => [at, at]),
    ...lanes.flatMap(({ dropped, absent }) => [...dropped, ...absent]),
  ].filter(([from]) => from < reel.length);
  const [search, setSearch] = useState<{ way: 1 | -1 }>();
  const found = useLoaded(
    async (signal) => {
      const read = (from: number, limit: number): ReturnType<typeof getLines> =>
        getLines(reel.sessions[0]!.id, from, limit, signal);
      const event = search && (await findEvent(events, position, search.way, read));
      if (event !== undefined) seek(event);
    },
    [search],
  );
  const jump = (label: string, shortcut: string, way: 1 | -1): JSX.Element => (
    <Action
      label={label}
      shortcut={shortcut}
      enabled={stretchesBeyond(events, position, way).length > 0}
      run={() => setSearch({ way })}
    />
  );
  const stride = (way: number) => (event: KeyboardEvent) => {
    if (!event.repeat || still?.position === position) step(event.shiftKey ? 10 * way : way);
  };
  useKeys({
    ' ': toggle,
    ArrowLeft: stride(-1),
    ArrowRight: stride(1),
    ',': stride(-1),
    '.': stride(1),
    Home: () => seek(0),
    End: () => seek(reel.length),
    p: () => setSearch({ way: -1 }),
    n: () => setSearch({ way: 1 }),
  });
  return (
    <div class="stepper">
      <Action label={playing ? 'Pause' : 'Play'} class="primary play" run={toggle} />
      <Action label="Previous" run={() => step(-1)} />
      <input
        type="number"
        aria-label={`${reel.unit} index`}
        value={position}
        onInput={(event) => seek(event.currentTarget.valueAsNumber)}
      />
      <Action label="Next" run={() => step(1)} />
      <select
        aria-label="Speed"
        value={speed}
        onChange={(event) => setSpeed(Number(event.currentTarget.value))}
      >
        {SPEEDS.map((choice) => (
          <option key={choice} value={choice}>
            {choice}×
          </option>
        ))}
      </select>
      <span class="quiet">
        {still?.seconds !== undefined && <b>{formatClock(still.seconds, 3)}</b>}
        {reel.unit.toLowerCase()}s 0 to {formatCount(reel.length - 1)}
      </span>
      <div>
        {jump('Previous event', 'P', -1)}
        {jump('Next event', 'N', 1)}
      </div>
      <Alert text={found.error} />
    </div>
  );
}

function Cues({
  reel: { cues },
  playback: { position, seek },
}: Pick<ControlProps, 'reel' | 'playback'>): JSX.Element {
  return (
    <Section title="Events">
      <ol class="cues">
        {cues.map((cue, order) => (
          <li key={order}>
            <button aria-current={cue.position === position} onClick={() => seek(cue.position)}>
              <i class={`swatch ${cue.kind}`} />
              <span>{cue.label}</span>
              <small>{formatCount(cue.position)}</small>
            </button>
          </li>
        ))}
      </ol>
    </Section>
  );
}

interface Props {
  reel: Reel;
  lanes: Lane[];
  /** The session that is shown alone, by its place in the reel. Default: all side by side. */
  chosen?: number;
  choose?: (column: number) => void;
  /** The frame to begin at. It then follows the one that is shown, for the player that comes after this one. */
  place: MutableRef<FrameAddress | undefined>;
  /** More for the side. */
  children?: ComponentChildren;
}

export function Player({ reel, lanes, chosen, choose, place, children }: Props): JSX.Element {
  const [looks, setLooks] = useState<Record<number, Look>>({});
  const [speed, setSpeed] = useState(1);
  const [size, measure] = useSize();
  const queries = reel.sessions.map(({ image }, column) => {
    const look = looks[column] ?? PLAIN;
    if (chosen === undefined) return queryOf({ ...look, zoom: FIT }, { width: 1, height: 1 });
    // The stage has no size until it is on the page.
    return column === chosen && size.width > 1 ? queryOf(look, size, image) : undefined;
  });
  const playback = usePlayback(reel, queries, speed);
  const columnOf = (id: string): number => reel.sessions.findIndex((session) => session.id === id);
  const [sought, setSought] = useState(place.current);
  const found = useLoaded(
    async (signal) => {
      if (sought) playback.seek(await reel.positionOf(columnOf(sought.session), sought.index, signal));
    },
    [sought],
  );
  const indexOf = ({ id }: Plotted): number | undefined =>
    reel.unit === 'Frame' ? playback.position : (playback.still?.indexes?.[columnOf(id)] ?? undefined);
  useEffect(() => {
    const session = reel.sessions[chosen ?? 0]!;
    const index = indexOf(session);
    if (found.settled && index !== undefined) place.current = { session: session.id, index };
  });
  const cells = (playback.still?.cells ?? []).map((cell, column) => {
    const row = playback.still!.position;
    const isLoss =
      cell?.index === null && lanes[column]?.dropped.some(([from, to]) => from <= row && row < to);
    return isLoss && !cell.isFailure
      ? { ...cell, note: `${cell.note}: frames were dropped here`, isFailure: true }
      : cell;
  });
  const alone =
    chosen === undefined
      ? undefined
      : {
          session: reel.sessions[chosen]!,
          cell: cells[chosen],
          view: {
            look: looks[chosen] ?? PLAIN,
            setLook: (look: Look) => setLooks({ ...looks, [chosen]: look }),
          },
        };
  return (
    <div class="workplace">
      <div class="player" aria-busy={!playback.playing && playback.still?.position !== playback.position}>
        {alone ? (
          <Stage
            sight={alone.cell ?? LOADING}
            label={`Frame ${alone.cell?.index}`}
            frame={alone.session.image}
            {...alone.view}
            size={size}
            measure={measure}
          />
        ) : (
          <div class="screens" style={gridFor(reel.sessions.map(({ image }) => image))}>
            {reel.sessions.map(({ id, name }, column) => {
              const cell = cells[column];
              const caption = typeof cell?.index === 'number' ? `${name}, frame ${cell.index}` : name;
              return (
                <div key={id} class="monitor">
                  <Viewer sight={cell ?? LOADING} label={caption}>
                    <span class="tag plain">{caption}</span>
                  </Viewer>
                  <button class="enlarge" aria-label={`Enlarge ${name}`} onClick={() => choose?.(column)} />
                </div>
              );
            })}
          </div>
        )}
        <ValuePlot
          sessions={alone ? [alone.session] : reel.sessions}
          indexOf={indexOf}
          pick={({ id }, index) => setSought({ session: id, index })}
        />
        <Alert text={found.error} />
        <Timeline reel={reel} lanes={lanes} position={playback.position} seek={playback.seek} />
        <PlayControls reel={reel} lanes={lanes} playback={playback} speed={speed} setSpeed={setSpeed} />
      </div>
      <aside>
        {reel.cues.length > 0 && <Cues reel={reel} playback={playback} />}
        {alone?.cell?.line?.status === 'saved' && <FrameValues line={alone.cell.line} />}
        {alone && <DisplayTools picture={alone.cell?.picture} {...alone.view} />}
        {alone && <SessionFacts session={alone.session} />}
        {alone?.cell?.line && (
          <FrameFacts session={alone.session} line={alone.cell.line} hasExpired={alone.cell.hasExpired} />
        )}
        {children}
      </aside>
    </div>
  );
}
