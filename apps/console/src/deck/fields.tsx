import type { JSX } from 'preact';
import type { FormatName } from '#imaging';
import type { Settings } from './settings.js';

const FORMATS: Record<FormatName, string> = {
  mov: 'Video (MOV)',
  mp4: 'Lossy video (MP4)',
  hdf5: 'HDF5',
  'ome-tiff': 'OME-TIFF',
  'ome-zarr': 'OME-Zarr',
  png: 'PNG files',
  tiff: 'TIFF files',
  bin: 'Raw files',
  zarr: 'Zarr',
  jpeg: 'Lossy JPEG files',
  webp: 'WebP files',
};

/** The browser then refuses a slip of the finger, in its own words and at the field. */
const MOST = 1e12;

interface Props {
  settings: Settings;
  change: (change: Partial<Settings>) => void;
  /** They are those of a running take, but for the name. */
  isLocked: boolean;
}

function Metadata({ settings: { metadata }, change, isLocked }: Props): JSX.Element {
  const set = (row: number, field: string, value: string): void =>
    change({ metadata: Object.assign([...metadata], { [row]: [field, value] }) });
  // There is always an empty row to fill in.
  const rows: Settings['metadata'] = metadata.at(-1)?.[0] === '' ? metadata : [...metadata, ['', '']];
  return (
    <div class="metadata" role="group" aria-label="Metadata">
      <span>Metadata</span>
      {rows.map(([field, value], row) => (
        <div key={row}>
          <input
            aria-label={`Field ${row + 1}`}
            placeholder="add a field"
            autocomplete="off"
            autocapitalize="off"
            disabled={isLocked}
            value={field}
            onInput={(event) => set(row, event.currentTarget.value, value)}
          />
          <input
            aria-label={`Value of ${field || `field ${row + 1}`}`}
            placeholder="value"
            autocomplete="off"
            autocapitalize="off"
            disabled={isLocked}
            value={value}
            onInput={(event) => set(row, field, event.currentTarget.value)}
          />
        </div>
      ))}
    </div>
  );
}

interface FieldsProps extends Props {
  isStarting: boolean;
  defaultFormat: FormatName;
  /** Undefined where the rig has one camera. */
  isGroup: boolean | undefined;
}

/** What the next recording will be, or what the running one is. */
export function Fields({
  settings,
  change,
  isLocked,
  isStarting,
  defaultFormat,
  isGroup,
}: FieldsProps): JSX.Element {
  const shown = { ...settings, format: settings.format ?? defaultFormat };
  const bound = (name: Exclude<keyof Settings, 'metadata'>): object => ({
    name,
    value: shown[name] ?? '',
    disabled: isLocked && name !== 'name',
    onInput: ({ currentTarget }: JSX.TargetedEvent<HTMLInputElement>) =>
      change({ [name]: currentTarget.value }),
  });
  return (
    <fieldset disabled={isStarting}>
      <label class="field wide">
        {isLocked ? 'Next name' : 'Name'}{' '}
        <input {...bound('name')} placeholder="a timestamp" autocomplete="off" autocapitalize="off" />
      </label>
      <label class={`field ${isGroup === undefined ? 'wide' : 'half'}`}>
        Format
        <select {...bound('format')}>
          {Object.entries(FORMATS).map(([value, label]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </label>
      {isGroup !== undefined && (
        <label
          class="field half"
          title="How the cameras' frames are matched: by their clocks, or as pulses of one hardware trigger"
        >
          Align by
          <select {...bound('sync')} disabled={isLocked || !isGroup}>
            <option value="clock">Clock</option>
            <option value="trigger">Shared trigger</option>
          </select>
        </label>
      )}
      {shown.format === 'mp4' && (
        <>
          <label class="field">
            Quality (CRF) <input {...bound('crf')} type="number" min="1" max="51" placeholder="usual" />
          </label>
          <p class="quiet hint">MP4 does not keep the exact pixels. A lower number is closer, and larger.</p>
        </>
      )}
      <label class="field">
        Frames <input {...bound('frames')} type="number" min="1" max={MOST} placeholder="no limit" />
      </label>
      <label class="field">
        Seconds{' '}
        <input {...bound('seconds')} type="number" min="0.001" max={MOST} step="any" placeholder="no limit" />
      </label>
      <label class="field" title="How many frames from before the trigger an armed session saves">
        Pre-trigger <input {...bound('ring')} type="number" min="0" max={MOST} />
      </label>
      <Metadata settings={settings} change={change} isLocked={isLocked} />
    </fieldset>
  );
}
