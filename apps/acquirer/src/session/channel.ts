import { stat } from 'node:fs/promises';
import { type Controls, type DeviceInfo, sourceKind } from '#driver';
import { ConflictError, messageOf, pause, UsageError } from '#support';
import { Capture, type LiveFrame } from '../capture/capture.js';
import { CaptureThread } from '../capture/capture-thread.js';
import type { ControlPatch, ControlState } from '../capture/messages.js';
import type { Room } from '../capture/newest-frame.js';
import type { ChannelSettings } from '../settings.js';
import type { Session } from './session.js';

/** How long a start waits for the previous session's frames to leave the pool. */
const HANDOVER_MS = 3000;
/** An idle source is closed again when nobody has looked at it for this long. */
const MONITOR_MS = 5000;
/** How often a viewer looks again while the channel has no source to show. */
const RETRY_MS = 10;

/** A channel whose source is open for a session that is starting. Call exactly one of the two functions. */
export interface Reservation {
  capture: Capture;
  handTo: (session: Session) => void;
  giveBack: () => Promise<void>;
}

/** One source. It serves one session at a time, and between sessions it can be looked at. */
export class Channel {
  /** What the source said when it was last opened, or why it could not be. */
  device: DeviceInfo | undefined;
  error: string | undefined;
  /** Present while the session holds the source or the pool. */
  session: Session | undefined;
  private readonly thread = new CaptureThread();
  private starting = false;
  private monitor: Promise<Capture> | undefined;
  private monitorClosed: Promise<unknown> = Promise.resolve();
  private monitorTimer: NodeJS.Timeout | undefined;
  /** The first frame of a source that waits for us: it has no "now" to show. */
  private still: LiveFrame | undefined;
  private previewMemory = new Uint8Array();
  private lastOpened: Capture | undefined;
  private closed = false;
  /** What was set through `setControls`. It is set again whenever the source is opened. */
  private chosenControls: ControlPatch = {};

  constructor(
    readonly settings: ChannelSettings,
    private readonly memoryLimitBytes: number,
  ) {}

  /** The last sequence number that a frame was given. */
  get sequence(): number {
    return this.lastOpened?.sequence ?? 0;
  }

  /** Opens the source and keeps the channel for a session that is starting. Throws a ConflictError if it is busy. */
  async reserve(): Promise<Reservation> {
    if (this.starting || this.session?.capture) throw this.busy();
    this.starting = true;
    try {
      await Promise.all([this.awaitHandover(), this.closeMonitor()]);
      const capture = await this.open();
      return {
        capture,
        handTo: (session) => {
          this.session = session;
          this.starting = false;
          // Its number would lie before those of the session.
          this.still = undefined;
          void session.channelFreed.then(() => (this.session = undefined));
        },
        giveBack: async () => {
          await capture.stop();
          this.starting = false;
        },
      };
    } catch (error) {
      this.starting = false;
      throw error;
    }
  }

  /** The next frame, valid until the next call; undefined where there is none to be had now. One call at a time. */
  preview(): Promise<LiveFrame | undefined> {
    return this.look(this.sequence, (bytes) =>
      this.previewMemory.length === bytes ? this.previewMemory : (this.previewMemory = new Uint8Array(bytes)),
    );
  }

  /** The newest frame, once its sequence number is above `after`, whichever sessions start or end meanwhile. */
  async newestFrame(after: number, room: Room, signal: AbortSignal): Promise<LiveFrame | undefined> {
    const keepingOpen = setInterval(() => this.monitorTimer?.refresh(), MONITOR_MS / 2);
    try {
      for (; !signal.aborted; await pause(RETRY_MS, signal)) {
        const frame = await this.look(after, room, signal);
        if (frame && frame.sequence > after) return frame;
      }
      return undefined;
    } finally {
      clearInterval(keepingOpen);
    }
  }

  /** Of the running session's source, or else of the idle one, which is opened for this. */
  async readControls(): Promise<Controls> {
    return (await this.withSource((capture) => capture.readControls())) ?? {};
  }

  async setControls(patch: ControlPatch): Promise<ControlState> {
    const state = await this.withSource(async (capture) => {
      const { session } = this;
      const result = await (session ? session.setControls(capture, patch) : capture.setControls(patch));
      this.chosenControls = { ...this.chosenControls, ...result.changed };
      return result;
    });
    if (!state) throw new UsageError(`Channel ${this.settings.id} reads a pipe, which has no controls.`);
    this.still = undefined;
    if (typeof state.controls.rate?.value === 'number' && this.device) {
      this.device = { ...this.device, fps: state.controls.rate.value };
    }
    return state;
  }

  /** Opens an idle source for a moment, to learn `device` or `error`. */
  async probe(): Promise<void> {
    if (!(await this.isFreeToLookAt())) return;
    this.monitor ??= this.openMonitor();
    await this.closeMonitor();
  }

  /** Ends the capture thread. A session that still captures fails. */
  async close(): Promise<void> {
    this.closed = true;
    await this.closeMonitor();
    await this.thread.close();
  }

  private closeMonitor(): Promise<unknown> {
    const { monitor } = this;
    this.monitor = undefined;
    // A monitor that failed to open has told the one who asked for it, and needs no closing.
    if (monitor) this.monitorClosed = monitor.then((capture) => capture.stop(), messageOf);
    return this.monitorClosed;
  }

  /** Gives the still whatever `after` is. Throws where the idle source fails. */
  private async look(after: number, room: Room, signal?: AbortSignal): Promise<LiveFrame | undefined> {
    if (this.session?.capture) return this.session.capture.newestFrame(after, room, signal);
    if (this.still && !this.starting) return this.still;
    if (!this.monitor && !(await this.isFreeToLookAt())) return undefined;
    const opening = this.keepMonitorOpen();
    const { monitor } = this;
    const capture = await opening;
    const { live } = capture.device;
    if (!capture.started) startLooking(capture);
    const frame = await (live
      ? capture.newestFrame(after, room, signal)
      : capture.newestFrame(0, (bytes) => new Uint8Array(bytes), signal));
    if (frame && !live) this.still = frame;
    if ((this.still || capture.stopping) && this.monitor === monitor) void this.closeMonitor();
    const failure = !frame && capture.stopping && (await capture.ended);
    if (failure) throw new Error(failure);
    return frame;
  }

  /** Undefined for an idle pipe. */
  private async withSource<T>(use: (capture: Capture) => Promise<T>): Promise<T | undefined> {
    if (this.session?.capture) return use(this.session.capture);
    await this.awaitHandover();
    if (!(await this.isFreeToLookAt())) {
      if (this.starting || this.session) throw this.busy();
      return undefined;
    }
    // A monitor whose source has failed or ended is of no more use.
    if ((await this.keepMonitorOpen()).stopping) await this.closeMonitor();
    if (this.starting || this.session) throw this.busy();
    return use(await this.keepMonitorOpen());
  }

  private async keepMonitorOpen(): Promise<Capture> {
    clearTimeout(this.monitorTimer);
    const capture = await (this.monitor ??= this.openMonitor()).catch((error: unknown) => {
      this.monitor = undefined;
      throw error;
    });
    // Only from now, since opening a camera may itself take that long.
    clearTimeout(this.monitorTimer);
    this.monitorTimer = setTimeout(() => void this.closeMonitor(), MONITOR_MS).unref();
    return capture;
  }

  /** What a look took from a pipe would be missing from the recording. */
  private async isFreeToLookAt(): Promise<boolean> {
    const { source } = this.settings.source;
    const kind = sourceKind(source);
    // A path that cannot be examined cannot be opened either, and that says why.
    const isFifo =
      kind === 'path' &&
      (await stat(source).then(
        (stats) => stats.isFIFO(),
        () => false,
      ));
    return kind !== 'stdin' && !isFifo && !this.starting && !this.session && !this.closed;
  }

  private async openMonitor(): Promise<Capture> {
    await this.monitorClosed;
    return this.open(true);
  }

  private async open(idle = false): Promise<Capture> {
    const { id: channel, source } = this.settings;
    const { memoryLimitBytes, chosenControls: controls, sequence } = this;
    try {
      const capture = await Capture.open(
        { channel, source, memoryLimitBytes, idle, controls, sequence },
        this.thread,
      );
      this.lastOpened = capture;
      this.device = capture.device;
      this.error = undefined;
      return capture;
    } catch (error) {
      this.error = messageOf(error);
      throw error;
    }
  }

  private async awaitHandover(): Promise<void> {
    if (!this.session) return;
    const freed = new AbortController();
    void this.session.channelFreed.then(() => freed.abort());
    await pause(HANDOVER_MS, freed.signal);
    if (!freed.signal.aborted) throw this.busy();
  }

  private busy(): ConflictError {
    const { session } = this;
    const name = session ? describeOwner(session) : 'a session that is starting';
    const remedy = session?.capture ? 'Stop it first' : 'Wait for it';
    return new ConflictError(
      `Channel ${this.settings.id} is busy with ${name}. ${remedy}, or use another channel.`,
    );
  }
}

/** In a group, a session's own name is only its channel's. */
function describeOwner({ manifest: { session } }: Session): string {
  return session.group ? `the group ${session.group.name}` : `the session ${session.name}`;
}

/** Armed with an empty ring, a capture offers no frame. A source that waits stops at its first, which is kept. */
function startLooking(capture: Capture): void {
  const ignore = (): void => undefined;
  const limits = capture.device.live ? { preTriggerFrames: 0 } : {};
  capture.start(limits, { batch: ignore, drop: ignore, triggered: ignore, note: ignore });
}
