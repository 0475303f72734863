import { folderOf, type Output } from '#recording';
import { formatBytes, formatSeconds, hasCode, messageOf } from '#support';
import { diskSpace } from '#system';
import type { Session } from '../session/session.js';

const WARN_SECONDS = 600;
/** Even with nothing to record, a disk is as good as full that has less free than both of these. */
const LOW_BYTES = 100e6;
const LOW_SHARE = 0.02;

export interface DiskState {
  freeBytes: number;
  totalBytes: number;
  /** Absent where the sessions end before that. */
  secondsUntilFull?: number;
}

/** The room that a session will yet take, and how fast. */
interface Demand {
  bytes: number;
  bytesPerSecond: number;
}

export function demandOf({ record, flow, capture }: Session): Demand {
  const { counts, savedBytes, limits, trigger, startedAt } = record;
  if (counts.saved === 0) return { bytes: 0, bytesPerSecond: 0 };
  const frameBytes = savedBytes / counts.saved;
  // What is offered must be saved some time, even while saving lags or stands still.
  const rate = Math.max(flow.offeredPerSecond, flow.savedPerSecond);
  const elapsed = (Date.now() - Date.parse(trigger?.at ?? startedAt)) / 1000;
  const toCome = Math.min(
    (limits.frames ?? Infinity) + (trigger?.index ?? 0) - counts.offered,
    (capture?.device.frameCount ?? Infinity) - counts.offered,
    limits.durationSeconds === undefined ? Infinity : (limits.durationSeconds - elapsed) * rate,
  );
  const frames = counts.pending + (capture ? Math.max(0, toCome) : 0);
  return { bytes: frames * frameBytes, bytesPerSecond: rate * frameBytes };
}

/** Each session takes room at its own rate, until it has all that it needs. */
export function secondsUntilFull(freeBytes: number, demands: Demand[]): number | undefined {
  const taking = demands.filter(({ bytesPerSecond }) => bytesPerSecond > 0);
  const lasts = ({ bytes, bytesPerSecond }: Demand): number => bytes / bytesPerSecond;
  let rate = taking.reduce((sum, { bytesPerSecond }) => sum + bytesPerSecond, 0);
  for (const demand of taking.sort((a, b) => lasts(a) - lasts(b) || 0)) {
    if (freeBytes / rate < lasts(demand)) return freeBytes / rate;
    freeBytes -= demand.bytes;
    rate -= demand.bytesPerSecond;
  }
  return undefined;
}

/** The room in a folder output, and how long it lasts. A bucket has no such limit. */
export class OutputDisk {
  state: DiskState | undefined;
  /** Why the folder cannot be asked, while it cannot. */
  fault: string | undefined;
  /** Present while the disk is full, or soon will be. */
  warning: string | undefined;

  constructor(private readonly output: Output) {}

  async measure(demands: Demand[]): Promise<void> {
    const folder = folderOf(this.output);
    if (folder === undefined) return;
    try {
      const { freeBytes, totalBytes } = await diskSpace(folder);
      this.state = { freeBytes, totalBytes, secondsUntilFull: secondsUntilFull(freeBytes, demands) };
      this.fault = undefined;
    } catch (error) {
      this.state = undefined;
      this.fault = hasCode(error, 'ENOENT')
        ? `The output folder ${folder} is gone. Mount it, or put it back`
        : `The output folder cannot be reached: ${messageOf(error)}`;
    }
    this.warning = this.state && this.warn(this.state, folder);
  }

  private warn(
    { freeBytes, totalBytes, secondsUntilFull = Infinity }: DiskState,
    folder: string,
  ): string | undefined {
    const isLow = freeBytes < Math.min(LOW_BYTES, LOW_SHARE * totalBytes);
    // The estimate wavers, so a warning that stands takes more to clear.
    const isSoon = secondsUntilFull < WARN_SECONDS * (this.warning ? 2 : 1);
    if (!isLow && !isSoon) return undefined;
    const state =
      isSoon && secondsUntilFull >= 1 ? `full in ${formatSeconds(secondsUntilFull)}` : 'as good as full';
    return `The output's disk is ${state}, with ${formatBytes(freeBytes)} free. Make room in ${folder}`;
  }
}
