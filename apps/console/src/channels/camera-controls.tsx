import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { ChannelView, ControlList } from '#service';
import { getJson, send } from '../api.js';
import { Dial } from '../dial.js';
import { Entry, useDraft } from '../entry.js';
import { Alert, Section } from '../parts.js';
import { useCommand } from '../use-command.js';
import { useLoaded } from '../use-loaded.js';

const REREAD_MS = 2000;

type Control = ControlList['controls'][string];

/** The three that any driver may have. A camera's own features keep their names. */
const LABELS = new Map([
  ['exposure', 'Exposure'],
  ['gain', 'Gain'],
  ['rate', 'Rate'],
]);

interface FieldProps {
  name: string;
  control: Control;
  set: (value: Control['value']) => Promise<void>;
}

function Field({ name, control: { value, min, max, unit = '', choices }, set }: FieldProps): JSX.Element {
  const label = LABELS.get(name) ?? name;
  const draft = useDraft(String(value), set);
  if (typeof value === 'number') {
    const logarithmic = name === 'exposure' || name === 'rate';
    return (
      <Dial
        label={label}
        value={value}
        min={min}
        max={max}
        unit={unit === 'us' ? 'µs' : unit}
        logarithmic={logarithmic}
        commit={set}
      />
    );
  }
  if (typeof value === 'boolean') {
    return (
      <label class="check">
        <input type="checkbox" checked={value} onChange={() => void set(!value)} />
        {label}
      </label>
    );
  }
  return (
    <label class="field">
      {label}
      {choices ? (
        <select value={value} onChange={(event) => void set(event.currentTarget.value)}>
          {choices.map((choice) => (
            <option key={choice} value={choice}>
              {choice}
            </option>
          ))}
        </select>
      ) : (
        <Entry draft={draft} />
      )}
    </label>
  );
}

interface Props {
  channel: ChannelView;
  changes: number;
  /** While the server is lost. It may come back with other values, so they are then read anew. */
  paused: boolean;
}

/** What the camera lets one set. Each shows the value that was read back, which a camera may have rounded. */
export function CameraControls({ channel, changes, paused }: Props): JSX.Element {
  const path = `/v1/channels/${channel.id}/controls`;
  const { busy, error, run } = useCommand();
  // Reading may hold up a camera, so only an idle one is asked again. In a recording, `changes` tells of others' changes.
  const loaded = useLoaded((signal) => getJson<ControlList>(path, signal), [path, channel.state, changes], {
    paused: paused || busy,
    repeatMs: channel.state === 'idle' ? REREAD_MS : undefined,
  });
  const [readBack, setReadBack] = useState<ControlList>();
  useEffect(() => setReadBack(undefined), [loaded.value]);
  const previous = useRef(Promise.resolve());
  // One after the other, so that the last change is the one that stays.
  const set = (name: string, value: Control['value']): Promise<void> =>
    (previous.current = previous.current.then(() =>
      run(async () => setReadBack(await send('PATCH', path, { [name]: value }))),
    ));

  const controls = Object.entries((readBack ?? loaded.value)?.controls ?? {});
  return (
    <Section title="Camera">
      {controls.map(([name, control]) => (
        <Field key={name} name={name} control={control} set={(value) => set(name, value)} />
      ))}
      {controls.length === 0 && loaded.error === undefined && (
        <p class="quiet">{loaded.settled ? 'This source has no controls.' : 'Reading the controls…'}</p>
      )}
      {controls.length > 0 && channel.state === 'recording' && (
        <p class="quiet">A change is noted in the recording, with its frame.</p>
      )}
      <Alert text={error ?? loaded.error} />
    </Section>
  );
}
