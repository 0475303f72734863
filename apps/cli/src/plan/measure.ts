import { mkdtemp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Session } from '#acquirer';
import type { SourceSettings } from '#driver';
import { isVideo } from '#imaging';
import { poolPath } from '#pool';
import { Recording, type SessionRecord } from '#recording';
import { hasCode, messageOf, monotonicMs, pause, RecentSamples, UsageError } from '#support';
import { freeBytes, removeAtDeath } from '#system';
import { startRecording } from '../local/recorder.js';
import type { LocalPipeline } from '../local/local-pipeline.js';
import type { Settings } from '../settings/settings.js';
import type { Screen } from '../terminal/screen.js';
import { hasSettled, type Reading, steadyRate, type VideoSample } from './arithmetic.js';

const SAMPLE_SECONDS = 8;
const POLL_MS = 50;
/** How much longer a slow pipeline may take to settle. */
const MAX_EXTRA_MS = 60_000;
const MAX_HOLD_TIMES = 4096;
/** The sample ends early rather than fill the disk. */
const FREE_SPACE_SHARE = 0.5;

export interface Sample {
  record: SessionRecord;
  framesPerSecond: number;
  /** Without the warm-up. */
  seconds: number;
  holdMs: number[];
  video?: VideoSample;
}

/** In `place` or, where that does not exist yet, in the nearest folder above it that does. */
async function makeScratchFolder(place: string): Promise<string> {
  try {
    return await mkdtemp(join(place, '.framewell-plan-'));
  } catch (error) {
    if (hasCode(error, 'ENOENT') && dirname(place) !== place) return makeScratchFolder(dirname(place));
    throw new UsageError(`Cannot write a sample in ${place}: ${messageOf(error)}. Choose a writable folder.`);
  }
}

/** The state folder is the sample's own, so that no history and nothing to recover outlives it. */
function sampleSettings(settings: Settings, source: SourceSettings, folder: string): Settings {
  return {
    ...settings,
    channels: [{ ...settings.channels[0], source }],
    output: { root: folder },
    stateDir: join(folder, 'state'),
    name: 'sample',
    frames: undefined,
    duration: undefined,
    fileLength: undefined,
    spillLimit: undefined,
    // A fleet elsewhere could not see the folder, and has real work to do.
    redis: undefined,
    transport: settings.transport === 'auto' && settings.redis !== undefined ? 'redis' : settings.transport,
  };
}

/** Undefined where the ledger has no frame yet. */
async function sampleVideo({ location, timing }: SessionRecord): Promise<VideoSample | undefined> {
  const [keys, others] = [
    { count: 0, bytes: 0 },
    { count: 0, bytes: 0 },
  ];
  for await (const line of (await Recording.open(location)).frames()) {
    if (line.status !== 'saved') continue;
    const kind = line.leadIn ? others : keys;
    kind.count++;
    kind.bytes += line.size;
  }
  if (keys.count === 0) return undefined;
  return {
    groupFrames: Math.round(1 + others.count / keys.count),
    keyFrameBytes: keys.bytes / keys.count,
    otherFrameBytes: others.bytes / Math.max(1, others.count),
    encodeMs: timing?.stageMs.encode ?? 0,
  };
}

async function observe(
  { pipeline, session }: { pipeline: LocalPipeline; session: Session },
  { sampleMs, maxBytes }: { sampleMs: number; maxBytes: number },
  signal: AbortSignal,
): Promise<Sample> {
  const holds = new RecentSamples<{ atMs: number; ms: number }>(MAX_HOLD_TIMES);
  pipeline.timings.on('stage', (_channel, stage, ms) => {
    if (stage === 'total') holds.add({ atMs: monotonicMs(), ms });
  });
  const readings: Reading[] = [];
  const endsAt = monotonicMs() + sampleMs;
  let { record } = session;
  while (record.state === 'recording' && record.keptRaw === 0 && record.savedBytes < maxBytes) {
    const overtimeMs = monotonicMs() - endsAt;
    if (overtimeMs >= 0 && (overtimeMs >= MAX_EXTRA_MS || hasSettled(readings, sampleMs / 2))) break;
    await pause(POLL_MS, signal);
    signal.throwIfAborted();
    record = session.record;
    const { offered, saved } = record.counts;
    if (saved > (readings.at(-1)?.saved ?? 0)) readings.push({ atMs: monotonicMs(), offered, saved });
  }

  const failure = record.error ?? (record.keptRaw > 0 ? 'Its frames cannot be encoded.' : undefined);
  if (failure !== undefined) throw new Error(`The sample failed. ${failure}`);
  const rate = steadyRate(readings);
  if (!rate) {
    const cause = record.savedBytes >= maxBytes ? 'The disk is nearly full' : record.problem;
    throw new Error(`Too few frames were saved to take a rate. ${cause ?? 'Try a longer --sample'}.`);
  }
  const holdMs = holds.values.filter(({ atMs }) => atMs >= rate.fromMs).map(({ ms }) => ms);
  const video = isVideo(record.format) ? await sampleVideo(record) : undefined;
  return { record, framesPerSecond: rate.perSecond, seconds: rate.seconds, holdMs, video };
}

/** Runs the real pipeline at full speed into a temporary folder on the disk of `place`. */
export async function measure(
  settings: Settings,
  { source, place }: { source: SourceSettings; place: string },
  screen: Screen,
  signal: AbortSignal,
): Promise<Sample> {
  const folder = await makeScratchFolder(place);
  const removeFolder = removeAtDeath(folder);
  try {
    const seconds = settings.sample ?? SAMPLE_SECONDS;
    const limits = { sampleMs: seconds * 1000, maxBytes: (await freeBytes(folder)) * FREE_SPACE_SHARE };
    const running = await startRecording(sampleSettings(settings, source, folder), screen.log);
    // The frames of a sample are not worth recovering.
    const removePool = removeAtDeath(poolPath(running.session.record.id));
    try {
      screen.tell(`Measuring for ${seconds} s, in ${folder}`);
      return await observe(running, limits, signal);
    } finally {
      // Not a drain, which would wait for ever on a sink that has failed.
      await running.session
        .suspend()
        .finally(() => running.pipeline.close())
        .finally(removePool);
    }
  } finally {
    await removeFolder();
  }
}
