import type { Sighting } from './channel-ledger.js';
import { Envelope, type Point } from './envelope.js';

/** A crystal's rate follows its temperature, so the fit is renewed this often, from the windows around. */
const WINDOW_SECONDS = 30;
const NEIGHBOUR_WINDOWS = 2;
/** A steeper or flatter slope is a backlog that grows or drains, and no drift. */
const MAX_DRIFT = 500e-6;
/** How much earlier than possible a frame must seem, before the clock is taken to have been set. */
const STEP_SECONDS = 0.05;
/** The first frames may all be late, and nothing shows yet by how much. */
const SETTLING = { seconds: 5, frames: 8 };
const MAX_RUNS = 1000;
/** A clock that is set more often than once in so many frames is none. */
const LEAST_FRAMES_PER_RUN = 4;

/** A stretch in which the device's clock was not set. */
interface Run {
  first: Sighting;
  last: Sighting;
  frames: number;
  windows: Envelope[];
  windowEnd: number;
}

/** The host's time for a device's timestamps. */
export class DeviceClock {
  private run = 0;
  private knot = 0;

  constructor(
    readonly secondsPerTick: number,
    private readonly runs: { firstIndex: number; reconnected: boolean; knots: Point[] }[],
  ) {}

  get resets(): number {
    return this.runs.slice(1).filter(({ reconnected }) => !reconnected).length;
  }

  /** Ask in index order. Undefined for a timestamp that fits neither the one before nor the one after. */
  timeOf({ index, ticks }: Sighting): number | undefined {
    while (index >= (this.runs[this.run + 1]?.firstIndex ?? Infinity))
      [this.run, this.knot] = [this.run + 1, 0];
    const { knots } = this.runs[this.run]!;
    if (knots.length === 1) return undefined;
    while (this.knot + 2 < knots.length && ticks >= knots[this.knot + 1]!.ticks) this.knot++;
    const [from, to] = [knots[this.knot]!, knots[this.knot + 1]!];
    return from.arrival + ((ticks - from.ticks) / (to.ticks - from.ticks)) * (to.arrival - from.arrival);
  }
}

/** Takes a channel's frames in order, and keeps a few points for each half minute. */
export class ClockFitter {
  private readonly runs: Run[] = [];
  private frames = 0;
  /** How much later than the promptest frame the last one came. */
  private lateness = 0;
  /** Seconds per tick as far as known yet. */
  private roughUnit?: number;

  constructor(private readonly knownUnit?: number) {
    this.roughUnit = knownUnit;
  }

  /** Returns whether the clock ran on from the frame before. */
  add(frame: Sighting): boolean {
    this.frames++;
    if (this.runs.length > MAX_RUNS) return false;
    let run = this.runs.at(-1);
    const ranOn = run !== undefined && this.continues(run, frame);
    if (!run || !ranOn) {
      this.runs.push((run = { first: frame, last: frame, frames: 0, windows: [], windowEnd: -Infinity }));
      this.lateness = 0;
    }
    if (frame.arrival >= run.windowEnd) {
      run.windows.push(new Envelope());
      run.windowEnd = frame.arrival + WINDOW_SECONDS;
    }
    run.windows.at(-1)!.add(frame);
    run.last = frame;
    run.frames++;
    return ranOn;
  }

  /** Undefined where the timestamps are of no use. */
  finish(): DeviceClock | undefined {
    const { runs } = this;
    const allowed = Math.min(MAX_RUNS, Math.max(1, this.frames / LEAST_FRAMES_PER_RUN));
    if (this.frames < 2 || runs.length > allowed) return undefined;
    const longest = runs.reduce((best, run) => (run.frames > best.frames ? run : best));
    const unit = this.knownUnit ?? Envelope.joining(longest.windows).longestSlope((slope) => slope > 0);
    if (unit === undefined) return undefined;
    return new DeviceClock(
      unit,
      runs.map((run) => ({
        firstIndex: run.first.index,
        reconnected: run.first.reconnected,
        knots: knotsOf(run, unit),
      })),
    );
  }

  private continues({ first, last, frames }: Run, frame: Sighting): boolean {
    if (frame.reconnected || frame.ticks <= last.ticks) return false;
    const settled = frames >= SETTLING.frames && last.arrival - first.arrival >= SETTLING.seconds;
    if (settled)
      this.roughUnit = this.knownUnit ?? (last.arrival - first.arrival) / (last.ticks - first.ticks);
    if (this.roughUnit === undefined) return true;

    const elapsed = frame.arrival - last.arrival;
    const lag = elapsed - (frame.ticks - last.ticks) * this.roughUnit;
    // A rough unit is off by as much as the first and the last frame differ in their delay.
    const doubt = elapsed * (this.knownUnit ? 2 * MAX_DRIFT : 0.1);
    const tolerance = doubt + (!settled ? SETTLING.seconds : this.knownUnit ? STEP_SECONDS : 1);
    // A clock that fell behind looks like a late frame, unless the ids show that the device started again.
    if (this.lateness + lag < -tolerance || (frame.id < last.id && lag > 1 + doubt)) return false;
    this.lateness = Math.max(0, this.lateness + lag - 2 * MAX_DRIFT * elapsed);
    return true;
  }
}

/** The fitted time at the start of each window, and at the end of the last. */
function knotsOf({ windows, last }: Run, unit: number): Point[] {
  const knotAt = (ticks: number, window: number): Point => {
    const near = Envelope.joining(
      windows.slice(Math.max(0, window - NEIGHBOUR_WINDOWS), window + NEIGHBOUR_WINDOWS),
    );
    const rate = near.longestSlope((slope) => Math.abs(slope / unit - 1) <= MAX_DRIFT) ?? unit;
    return { ticks, arrival: near.floorAt(ticks, rate) };
  };
  const knots = windows.map((window, i) => knotAt(window.corners[0]!.ticks, i));
  // The last window may hold too few frames to stand for itself.
  if (last.ticks > knots.at(-1)!.ticks) knots.push(knotAt(last.ticks, windows.length - 1));
  return knots;
}
