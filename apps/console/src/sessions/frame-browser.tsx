import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { LedgerLine, SessionRecord, Timeline } from '#recording';
import type { LedgerPage } from '#service';
import { formatBytes, formatCount } from '#units';
import { getJson, getPicture } from '../api.js';
import { Alert, CountRow, Lamp } from '../parts.js';
import { useLoaded } from '../use-loaded.js';
import { Viewer } from '../viewer.js';
import { Strip } from './strip.js';

const SETTLE_MS = 60;
const TIMELINE_MS = 1000;

type Fact = [name: string, value: string | undefined];

function factsOf({ location, metadata }: SessionRecord, line: LedgerLine | undefined): Fact[] {
  const own = Object.entries(metadata).map(([name, value]): Fact => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  const ofFrame: Fact[] =
    line?.status === 'saved'
      ? [
          ['File', `${line.file} (${formatBytes(line.size)})${line.spilled ? ', through the spill' : ''}`],
          ['Captured', line.hostTime],
          ['Device frame id', line.deviceFrameId],
          ['Device timestamp', line.deviceTimestamp],
        ]
      : [['Dropped', line && [line.reason, line.detail].filter(Boolean).join(': ')]];
  return [...ofFrame, ['Folder', location] satisfies Fact, ...own].filter(([, value]) => value !== undefined);
}

function Frames({ session, timeline }: { session: SessionRecord; timeline: Timeline }): JSX.Element {
  const [index, setIndex] = useState(0);
  const path = `/v1/sessions/${session.id}/frames`;
  const options = { delayMs: SETTLE_MS };
  const picture = useLoaded((signal) => getPicture(`${path}/${index}/preview`, signal), [index], options);
  const page = useLoaded(
    (signal) => getJson<LedgerPage>(`${path}?from=${index}&limit=1`, signal),
    [index],
    options,
  );
  const line = page.value?.frames[0];
  const choose = (wanted: number): void =>
    setIndex(Math.max(0, Math.min(timeline.frames - 1, Math.trunc(wanted) || 0)));
  return (
    <>
      <Viewer picture={picture} label={`Frame ${index}`} />
      <Strip timeline={timeline} triggerIndex={session.trigger?.index} index={index} choose={choose} />
      <div class="stepper">
        <button onClick={() => choose(index - 1)}>Previous</button>
        <input
          type="number"
          aria-label="Frame index"
          value={index}
          onInput={(event) => choose(event.currentTarget.valueAsNumber)}
        />
        <button onClick={() => choose(index + 1)}>Next</button>
        <span class="quiet">0 to {formatCount(timeline.frames - 1)}</span>
        {line?.status === 'saved' && (
          <a href={`${path}/${line.index}`} target="_blank">
            Open the file
          </a>
        )}
      </div>
      <dl class="facts">
        {factsOf(session, line).map(([name, value], position) => (
          <div key={position}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
    </>
  );
}

export function FrameBrowser({ session, close }: { session: SessionRecord; close: () => void }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  const { value: timeline, error } = useLoaded(
    (signal) => getJson<Timeline>(`/v1/sessions/${session.id}/timeline`, signal),
    [],
    { repeatMs: session.endedAt === undefined ? TIMELINE_MS : undefined },
  );
  return (
    <dialog ref={dialog} class="panel" aria-label={session.name} onClose={close}>
      <header>
        <h2>{session.name}</h2>
        <Lamp state={session.state} />
        <button onClick={() => dialog.current?.close()}>Close</button>
      </header>
      <CountRow counts={session.counts} />
      <Alert text={error ?? session.error ?? session.problem} />
      {timeline?.frames === 0 && <p class="empty">The ledger has no frame.</p>}
      {timeline && timeline.frames > 0 && <Frames session={session} timeline={timeline} />}
      {session.notes.map((note, position) => (
        <p key={position} class="quiet">
          {note}
        </p>
      ))}
    </dialog>
  );
}
