import type { JSX } from 'preact';
import type { ChannelView, Status } from '#service';
import { Abandon } from '../abandon.js';
import { tidy } from '../numbers.js';
import { Alert, CountRow, Lamp } from '../parts.js';
import { formatShare } from '../viewer/display-tools.js';
import { Histogram } from '../viewer/histogram.js';
import { FIT, type Look, PLAIN, projectionOf, queryOf } from '../viewer/look.js';
import { type Outline, Outlines } from '../viewer/outlines.js';
import { useSize } from '../viewer/use-size.js';
import { Viewer } from '../viewer/viewer.js';
import { describe, sessionOf, stateOf, titleOf, useLiveSight } from './channel.js';

const PREVIEW_MS = 250;
/** A glint or two is no reason to warn. */
const WORTH_A_TAG = 0.01;

interface Props {
  channel: ChannelView;
  status: Status;
  look: Look;
  outlines: Outline[];
  paused: boolean;
  /** Absent where there is nothing to choose from. */
  selection?: { included: boolean; toggle: () => void };
  enlarge: () => void;
}

/** One camera on the wall. */
export function Tile({ channel, status, look, outlines, paused, selection, enlarge }: Props): JSX.Element {
  const [size, measure] = useSize();
  const sight = useLiveSight(channel.id, queryOf({ ...look, zoom: FIT }, size), status, {
    repeatMs: PREVIEW_MS,
    paused,
  });
  const { picture } = sight;
  const title = titleOf(channel);
  const session = sessionOf(channel, status);
  const shown = session ?? channel.lastSession;
  const state = session?.state ?? stateOf(channel);
  const fault = shown?.error ?? session?.problem ?? channel.error;
  const isHeldUp =
    session?.problem !== undefined || (state === 'draining' && status.verdict.level === 'critical');
  return (
    <section
      class={`panel tile is-${state} ${selection?.included === false ? 'excluded' : ''}`}
      aria-label={title}
    >
      <header>
        <label class="check">
          {selection && (
            <input
              type="checkbox"
              aria-label={`Include ${title}`}
              checked={selection.included}
              onChange={selection.toggle}
            />
          )}
          <h2 title={title}>{title}</h2>
        </label>
        <span class="quiet subtitle" title={describe(channel)}>
          {describe(channel)}
        </span>
        <Lamp state={state} />
      </header>
      <div class="monitor" ref={measure}>
        <Viewer sight={sight} label={`Live preview of ${title}`}>
          {channel.frame && <Outlines outlines={outlines} on={projectionOf(PLAIN, channel.frame, size)} />}
          {picture && <Histogram picture={picture} />}
          {picture && picture.saturated >= WORTH_A_TAG && (
            <span class="tag">{formatShare(picture.saturated)} saturated</span>
          )}
          {Array.isArray(look.contrast) && (
            <span class="tag plain low">contrast {look.contrast.map(tidy).join(' to ')}</span>
          )}
        </Viewer>
        <button class="enlarge" aria-label={`Set up ${title}`} onClick={enlarge}>
          <span>Set up</span>
        </button>
      </div>
      <CountRow counts={shown?.counts} />
      <Alert text={fault === sight.note ? undefined : fault} />
      {session && isHeldUp && <Abandon key={session.id} path={`/v1/sessions/${session.id}`} />}
    </section>
  );
}
