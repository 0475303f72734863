import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { SessionRecord } from '#recording';
import type { ValuesPage } from '#service';
import { formatCount, plural } from '#units';
import { getJson } from '../api.js';
import { clamp } from '../numbers.js';
import { Alert } from '../parts.js';
import { type Loaded, useLoaded } from '../use-loaded.js';
import { useStored } from '../use-stored.js';
import { Chart } from './chart.js';
import { curveOf } from './curve.js';

const NAMES_MS = 1000;
const CURVE_MS = 400;
/** The server gives between half as many stretches and this many, however long the recording is. */
const POINTS = 2000;
const SPANS = [100_000, 10_000, 1000, 100];

export type Plotted = Pick<SessionRecord, 'id' | 'name' | 'channel' | 'steps'>;

export const mayHaveValues = ({ steps }: Plotted): boolean =>
  steps.some(({ type }) => type === 'stats' || type === 'custom');

const getValues = (
  id: string,
  query: Record<string, string | number>,
  signal: AbortSignal,
): Promise<ValuesPage> =>
  getJson(
    `/v1/sessions/${id}/values?${new URLSearchParams(query as Record<string, string>).toString()}`,
    signal,
  );

/** Loads again and again, until an answer is final. */
function useGrowing<T extends { ended: boolean }>(
  load: (signal: AbortSignal) => Promise<T>,
  key: string,
  repeatMs: number,
  paused: boolean,
): Loaded<T> {
  const [finalKey, setFinalKey] = useState<string>();
  const loaded = useLoaded(async (signal) => ({ ...(await load(signal)), key }), [key], {
    repeatMs,
    paused: paused || finalKey === key,
  });
  const isFinal = loaded.value?.ended === true;
  if (finalKey !== (isFinal ? loaded.value?.key : undefined))
    setFinalKey(isFinal ? loaded.value?.key : undefined);
  return loaded;
}

/** One value of one session. */
interface Choice {
  session: Plotted;
  name: string;
  length?: number;
  total: number;
}

interface Props {
  sessions: Plotted[];
  /** The frame that is shown of a session. Without it, the plot follows the latest frames. */
  indexOf?: (session: Plotted) => number | undefined;
  pick: (session: Plotted, index: number) => void;
  paused?: boolean;
  class?: string;
}

interface PlotProps extends Props {
  choices: Choice[];
}

function Plot({
  sessions,
  choices,
  indexOf,
  pick,
  paused = false,
  class: extra = '',
}: PlotProps): JSX.Element {
  const [wanted, setWanted] = useStored<{ channel?: number; name?: string }>(sessionStorage, 'plotted', {});
  const named = choices.filter(({ name }) => name === wanted.name);
  const choice =
    named.find(({ session }) => session.channel === wanted.channel) ??
    named[0] ??
    choices.find(({ name }) => name.endsWith('.mean')) ??
    choices[0]!;
  const { session, name, total } = choice;

  const [span, setSpan] = useState(Infinity);
  const index = indexOf?.(session);
  // The range stays put until the frame that is shown leaves it, so that a click does not move the plot.
  const held = useRef({ span, from: 0 });
  const { from } = held.current;
  if (held.current.span !== span || (index !== undefined && (index < from || index >= from + span)))
    held.current = { span, from: clamp((index ?? from) - span / 2, 0, Math.max(0, total - span)) };

  const subject = `${session.id} ${name}`;
  const { value, error } = useGrowing(
    async (signal) => {
      const first = indexOf ? held.current.from : Math.max(0, total - span);
      const limit = indexOf && span < Infinity && { limit: span };
      const page = await getValues(
        session.id,
        { names: name, points: POINTS, from: first, ...limit },
        signal,
      );
      const range: [number, number] = [first, Math.max(first + 1, page.next)];
      return { subject, curve: curveOf(page, name), range, ended: page.ended };
    },
    `${subject} ${span} ${held.current.from}`,
    CURVE_MS,
    paused,
  );
  const shown = value?.subject === subject ? value : undefined;
  const titleOf = (one: Choice): string =>
    `${sessions.length > 1 ? `${one.session.name}: ` : ''}${one.name}` +
    (one.length === undefined ? '' : ` (${plural(one.length, 'number')})`);
  const spans = SPANS.filter((one) => one < total || one === span);

  return (
    <section class={`values ${extra}`} aria-label="Values">
      <header>
        <select
          aria-label="Plotted value"
          value={choices.indexOf(choice)}
          onChange={({ currentTarget }) => {
            const chosen = choices[Number(currentTarget.value)]!;
            setWanted({ channel: chosen.session.channel, name: chosen.name });
          }}
        >
          {choices.map((one, order) => (
            <option key={order} value={order}>
              {titleOf(one)}
            </option>
          ))}
        </select>
        {[shown?.curve.above, shown?.curve.below].some((flags) => flags?.some((flag) => flag !== null)) && (
          <span class="key">
            <i class="infinite" />
            infinite
          </span>
        )}
        {spans.length > 0 && (
          <select
            aria-label="Plotted frames"
            value={span}
            onChange={({ currentTarget }) => setSpan(Number(currentTarget.value))}
          >
            <option value={Infinity}>All frames</option>
            {spans.map((one) => (
              <option key={one} value={one}>
                {indexOf ? `${formatCount(one)} frames` : `The latest ${formatCount(one)}`}
              </option>
            ))}
          </select>
        )}
      </header>
      <Alert text={error} />
      <Chart
        label={titleOf(choice)}
        curve={shown?.curve}
        range={shown?.range ?? [0, Math.max(1, total)]}
        index={index}
        pick={(picked) => pick(session, picked)}
      />
    </section>
  );
}

/** Any value of these sessions, over their frames. It is not there until they have one. */
export function ValuePlot(props: Props): JSX.Element {
  const sessions = props.sessions.filter(mayHaveValues);
  const { value, error } = useGrowing(
    async (signal) => {
      const pages = await Promise.all(sessions.map(({ id }) => getValues(id, { limit: 0 }, signal)));
      const choices = pages.flatMap(({ names, total }, order) =>
        names.map((named): Choice => ({ ...named, session: sessions[order]!, total })),
      );
      return { choices, ended: pages.every(({ ended }) => ended) };
    },
    sessions.map(({ id }) => id).join(),
    NAMES_MS,
    props.paused ?? false,
  );
  const choices = value?.choices.filter(({ session }) => sessions.some(({ id }) => id === session.id)) ?? [];
  return choices.length > 0 ? (
    <Plot {...props} choices={choices} />
  ) : (
    <Alert text={error && `The values cannot be read. ${error}`} />
  );
}
