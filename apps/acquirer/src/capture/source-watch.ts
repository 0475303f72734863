import type { DeviceInfo } from '#driver';
import { formatSeconds } from '#support';
import type { Away, Ending } from './messages.js';
import type { Progress } from './progress.js';

export const WATCH_MS = 250;
const SILENCE_MS = 3000;
const SILENT_PERIODS = 3;
/** At the end, a driver is given up that has not returned for this long, or for the longer time from a read. */
const HUNG_MS = 5000;
const HUNG_READ_MS = 15_000;
const HINT = 'Check that it is connected and sending.';

export interface SourceWatchListener {
  note(message: string): void;
  problem?(message: string | undefined): void;
}

/**
 * Notices from the main thread that a source is silent or that its driver hangs. It counts its own looks
 * instead of reading a clock, so that a stop of the whole process is not held against the source.
 */
export class SourceWatch {
  away: Away | undefined;
  private turns = 0;
  private signsOfLife = 0;
  private hungMs = 0;
  private silentMs = 0;
  private shown: string | undefined;

  constructor(
    private readonly device: DeviceInfo,
    private readonly progress: Progress,
    private readonly listener: SourceWatchListener,
  ) {}

  /** Why capture cannot end by itself, once that is clear. */
  get hang(): string | undefined {
    const isReading = !this.device.live && this.progress.get('fetching') > 0;
    const limitMs = isReading ? HUNG_READ_MS : Math.min(HUNG_READ_MS, Math.max(HUNG_MS, this.patienceMs));
    if (this.hungMs < limitMs) return undefined;
    return `The source's driver did not return from a call for ${seconds(this.hungMs)}, and was given up. ${this.hint}`;
  }

  setAway(away: Away | undefined): void {
    this.away = away;
    this.hungMs = this.silentMs = 0;
    this.show(this.problem);
  }

  /** Call it every WATCH_MS. */
  look(elapsedMs = WATCH_MS): void {
    const [turns, signsOfLife] = [this.progress.get('turns'), this.progress.get('signsOfLife')];
    if (signsOfLife !== this.signsOfLife && this.isSilent && this.hasRate) {
      this.listener.note(`The source sent nothing for ${seconds(this.silentMs)}, and then went on.`);
    }
    this.hungMs = turns === this.turns ? this.hungMs + elapsedMs : 0;
    this.silentMs = signsOfLife === this.signsOfLife && !this.away ? this.silentMs + elapsedMs : 0;
    [this.turns, this.signsOfLife] = [turns, signsOfLife];
    this.show(this.problem);
  }

  /** Why a capture that came to its end in good order has failed all the same. */
  verdict(end: Ending): string | undefined {
    this.look(0);
    if (this.device.triggered) return undefined;
    const isComplete = end === 'count' || end === 'source';
    if (this.progress.get('announced') === 0) {
      if (isComplete) return 'The source ended without a single frame. Check that it holds or sends any.';
      return end === 'stop' ? undefined : `The source sent no frame. ${this.hint}`;
    }
    if (!this.isSilent || isComplete) return undefined;
    const silence = `The source sent nothing for the last ${seconds(this.silentMs)}. ${this.hint}`;
    if (end === 'deadline' && this.hasRate) return silence;
    this.listener.note(silence);
    return undefined;
  }

  private show(problem: string | undefined): void {
    if (problem !== this.shown) this.listener.problem?.((this.shown = problem));
  }

  private get problem(): string | undefined {
    if (this.away) return this.away.message;
    if (this.hungMs >= this.patienceMs)
      return `The source's driver does not return from a call. ${this.hint}`;
    if (!this.isSilent) return undefined;
    const state =
      this.progress.get('announced') === 0 ? 'has sent no frame yet' : 'has stopped sending frames';
    return `The source ${state}. ${this.hint}`;
  }

  private get patienceMs(): number {
    return Math.max(SILENCE_MS, this.device.triggered ? 0 : SILENT_PERIODS * this.progress.get('periodMs'));
  }

  private get isSilent(): boolean {
    return !this.device.triggered && this.silentMs >= this.patienceMs;
  }

  private get hasRate(): boolean {
    return this.device.live && this.device.fps !== undefined;
  }

  /** The driver's hint is for frames that never got through. A source that did send has more likely died. */
  private get hint(): string {
    return (this.progress.get('announced') === 0 && this.device.silenceHint) || HINT;
  }
}

const seconds = (ms: number): string => formatSeconds(ms / 1000);
