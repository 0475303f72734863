import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Status } from '#service';
import { plural } from '#units';
import { send } from '../api.js';
import { formatClock } from '../numbers.js';
import { Action, Alert, Panel } from '../parts.js';
import { type Regions, stepsWith } from '../regions/regions.js';
import { Fields } from './fields.js';
import { Marker } from './marker.js';
import { nameAfter, requestOf, settingsOf, useSettings } from './settings.js';
import { secondsOf, type Take, takesOn } from './takes.js';
import type { Recorder } from './use-recorder.js';

/** A camera may be slow to open, and a step may load a model. */
const START_MS = 180_000;

interface Props {
  status: Status;
  recorder: Recorder;
}

const namesOf = (takes: Take[]): string => takes.map(({ record }) => record.name).join(', ');

/** A refusal speaks of the request's fields, which the deck names otherwise or lacks. */
const inOwnWords = (refusal?: string): string | undefined =>
  refusal
    ?.replace('preTriggerFrames', 'pre-trigger frames')
    .replace('Add the step to8bit', 'Start the server with --step to8bit');

function Readout({
  status,
  recorder: { takes, channels },
  isStarting,
}: Props & { isStarting: boolean }): JSX.Element {
  const [first] = takes;
  const last = first?.record.marks?.at(-1);
  const others = first ? [] : takesOn(status.channels, status);
  const ready = others.length > 0 ? 'The ticked cameras are ready' : 'Ready';
  const idle = channels.length === 0 ? 'Tick a camera to record it' : ready;
  return (
    <div class={`readout is-${first?.record.state ?? 'idle'}`}>
      <b role="timer">{formatClock(first ? secondsOf(first, status.time) : 0)}</b>
      <span>{first ? namesOf(takes) : isStarting ? 'Starting…' : idle}</span>
      <span aria-live="polite">
        {first?.record.state === 'armed' && 'Waiting for the trigger'}
        {others.length > 0 && <em>Running, and not ticked: {namesOf(others)}</em>}
        {last && `${plural(first!.record.markCount, 'mark')}, the last: ${last.label}`}
      </span>
    </div>
  );
}

/** One set of buttons for the chosen channels. Several are recorded as a group. */
export function Deck({ status, recorder, regions }: Props & { regions: Regions }): JSX.Element {
  const form = useRef<HTMLFormElement>(null);
  const recordButton = useRef<HTMLButtonElement>(null);
  const { channels, takes, busy, error, run } = recorder;
  const [settings, change] = useSettings();
  const [isStarting, setStarting] = useState(false);
  const those = (state: string): Take[] => takes.filter(({ record }) => record.state === state);
  const canStart = !busy && channels.length > 0 && takes.length === 0;
  const isRig = status.channels.length > 1;

  const start = (armed: boolean): void => {
    if (!canStart || !form.current?.reportValidity()) return;
    // Out of the fields, so that M is a mark and not a letter.
    if (form.current.contains(document.activeElement)) recordButton.current?.focus();
    setStarting(true);
    void run(async () => {
      const body = requestOf(settings, status.format, armed);
      const ids = channels.map(({ id }) => id);
      const steps = channels.map((channel) => stepsWith(regions.of(channel), status.steps));
      const channelSteps = steps.some(Boolean)
        ? Object.fromEntries(ids.map((id, order) => [id, steps[order]]))
        : undefined;
      await (ids.length > 1
        ? send('POST', '/v1/groups', { ...body, channels: ids, sync: settings.sync, channelSteps }, START_MS)
        : send('POST', '/v1/sessions', { ...body, channel: ids[0], steps: steps[0] }, START_MS));
      change({ name: nameAfter(body.name ?? '') });
    }).then(() => setStarting(false));
  };
  const tell = (chosen: Take[], verb: string): void =>
    void run(() => Promise.all(chosen.map(({ path }) => send('POST', `${path}/${verb}`))));
  // Enter ends the typing, and only a second one records.
  const leave = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter' || !(event.target instanceof HTMLInputElement)) return;
    event.preventDefault();
    recordButton.current?.focus();
  };

  const scope = isRig && (
    <span class="quiet">
      {channels.length} of {plural(status.channels.length, 'camera')}
    </span>
  );
  return (
    <Panel title="Recorder" class="deck" aside={scope}>
      <div class="transport">
        <Readout status={status} recorder={recorder} isStarting={isStarting} />
        <div class="actions">
          <button
            ref={recordButton}
            class="danger record"
            aria-disabled={!canStart}
            onClick={() => start(false)}
          >
            Record
          </button>
          <Action
            label="Stop"
            class="strong stop"
            enabled={takes.length > 0}
            run={() => tell(takes, 'stop')}
          />
          <Action
            label="Arm"
            enabled={canStart && channels.every(({ live }) => live !== false)}
            run={() => start(true)}
          />
          <Action
            label="Trigger"
            class="primary"
            enabled={!busy && those('armed').length > 0}
            run={() => tell(those('armed'), 'trigger')}
          />
        </div>
        <Marker marker={recorder.marker} />
        <Alert text={inOwnWords(error) ?? takes.find(({ record }) => record.error)?.record.error} />
      </div>
      <form ref={form} onKeyDown={leave}>
        <Fields
          defaultFormat={status.format}
          isGroup={isRig ? channels.length > 1 : undefined}
          settings={{ ...settings, ...(takes[0] && settingsOf(takes[0])) }}
          change={change}
          isLocked={takes.length > 0}
          isStarting={isStarting}
        />
      </form>
    </Panel>
  );
}
