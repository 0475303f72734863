import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import type { ChannelSettings } from '#acquirer';
import type { SourceSettings } from '#driver';
import { type Output, parseOutput } from '#recording';
import { isLoopback, UsageError } from '#support';
import { platform } from '#system';
import { type ChannelValues, type ConfigFile, readConfigFile } from './config-file.js';
import { mergeDriverOptions } from './driver-options.js';
import { flagOf, type OptionKey, OPTIONS, type Values, variableOf } from './options.js';
import { parseValues } from './parse-values.js';

const DEFAULTS = {
  output: './recordings',
  format: 'png',
  sync: 'clock',
  steps: [],
  references: {},
  stepModules: [],
  prefix: 'framewell',
  processors: availableParallelism(),
  threads: availableParallelism(),
  transport: 'auto',
  memoryLimit: 1024 ** 3,
  stateDir: join(process.env.XDG_STATE_HOME || platform.stateHome(), 'framewell'),
  host: '127.0.0.1',
  port: 7600,
  logLevel: 'info',
  json: false,
} satisfies Values;

/** The settings after the defaults, the file, the environment and the flags have had their say. */
export type Settings = Omit<Values, 'output'> &
  Required<Pick<Values, Exclude<keyof typeof DEFAULTS, 'output'>>> & {
    output: Output;
    /** The chosen channels come first. */
    channels: [ChannelSettings, ...ChannelSettings[]];
    /** The ids of the chosen channels, where they are to be recorded as a group. */
    group?: number[];
  };

function sourceOf(values: Values): SourceSettings {
  const {
    source = 'sim',
    size,
    pixelFormat,
    stride,
    headerBytes,
    fps,
    loop,
    controls,
    python,
    reconnect,
  } = values;
  return { source, size, pixelFormat, stride, headerBytes, fps, loop, controls, python, reconnect };
}

/** The file's own source settings are every channel's defaults. `overrides` apply to the chosen channels. */
function chooseChannels(
  { values, channels }: ConfigFile,
  overrides: Values,
): Pick<Settings, 'channels' | 'group'> {
  const known = channels?.map(({ channel }) => channel);
  const choice = overrides.channel ?? values.channel ?? known?.[0] ?? 0;
  const ids = choice === 'all' ? (known ?? [0]) : [choice].flat();
  const chosen = ids.map((id) => {
    const found = channels ? channels.find(({ channel }) => channel === id) : { channel: id };
    if (found) return found;
    throw new UsageError(`The config has no channel ${id}. Choose from ${known?.join(', ')} with --channel.`);
  });
  const s3Endpoint = overrides.s3Endpoint ?? values.s3Endpoint;
  const settle = (own: ChannelValues, last: Values = {}): ChannelSettings => ({
    id: own.channel,
    name: own.name,
    pixelSize: last.pixelSize ?? own.pixelSize ?? values.pixelSize,
    source: {
      ...sourceOf({ ...values, ...own, ...last }),
      ...(s3Endpoint && { s3Endpoint }),
      ...mergeDriverOptions([values, own, last].map((layer) => layer.driverOptions)),
    },
  });
  const all = [
    ...chosen.map((own) => settle(own, overrides)),
    ...(channels ?? []).filter((own) => !chosen.includes(own)).map((own) => settle(own)),
  ];
  // No choice is empty.
  return { channels: all as Settings['channels'], group: typeof choice === 'number' ? undefined : ids };
}

export function combineSettings(file: ConfigFile, overrides: Values): Settings {
  const values = { ...DEFAULTS, ...file.values, ...overrides };
  return {
    ...values,
    output: parseOutput(values.output, values.s3Endpoint),
    stateDir: resolve(values.stateDir),
    stepModules: values.stepModules.map((path) => resolve(path)),
    ...chooseChannels(file, overrides),
  };
}

function readEnvironment(keys: readonly OptionKey[]): Values {
  const given = keys.map((key) => {
    // An empty variable is how shells and compose files say "not set".
    const text = process.env[variableOf(key)] || undefined;
    return [key, OPTIONS[key].repeats ? text?.split(';') : text] as const;
  });
  return parseValues(Object.fromEntries(given), keys, variableOf);
}

/** A flag beats the environment, which beats the file. */
export async function loadSettings(
  keys: readonly OptionKey[],
  flags: Record<string, unknown>,
): Promise<Settings> {
  const unflagged = keys.filter((key) => flags[key] === undefined);
  const overrides = { ...readEnvironment(unflagged), ...parseValues(flags, keys, flagOf) };
  const file = overrides.config === undefined ? { values: {} } : await readConfigFile(overrides.config);
  const settings = combineSettings(file, overrides);
  if (settings.spillAfter !== undefined && settings.spillLimit === 0)
    throw new UsageError(
      '--spill-after needs a spill, which --spill-limit 0 turns off. Leave one of them out.',
    );
  return settings;
}

export function requireTokenBeyondLoopback({ host, token }: Settings): void {
  if (token !== undefined || isLoopback(host)) return;
  throw new UsageError(
    `--host ${host} opens the port to other machines, so it needs a --token or FRAMEWELL_TOKEN.`,
  );
}
