import { isDeepStrictEqual } from 'node:util';
import type { Controls, DeviceInfo } from '#driver';
import type { DropRun, Geometry } from '#frame';
import { buffersOf, poolCapacity } from '#pool';
import type { Frames } from '#spill';
import { deferred, monotonicMs, UsageError } from '#support';
import { collectGarbage, makeResident } from '#system';
import type { CaptureThread, ThreadLink } from './capture-thread.js';
import { ControlCalls } from './control-calls.js';
import type {
  CaptureLimits,
  CaptureSettings,
  ControlPatch,
  ControlState,
  FromCapture,
  Pace,
  ToCapture,
} from './messages.js';
import { type FrameFacts, NewestFrame, type Room } from './newest-frame.js';
import { PoolSharing } from './pool-sharing.js';
import { Progress } from './progress.js';
import { SourceWatch, type SourceWatchListener, WATCH_MS } from './source-watch.js';

const OPEN_MS = 60_000;
const CLOSE_MS = 10_000;
const CUT_OFF = "The source's driver hung or died before they were handed on.";

/** Frames in the pool's buffers, which are the holder's until it releases them. */
export interface PooledFrames extends Frames {
  bufferIds: number[];
  /** All of them lie in the pool's file. */
  shared: boolean;
}

/** A copy of a frame, for a viewer. */
export interface LiveFrame extends FrameFacts {
  payload: Uint8Array;
  geometry: Geometry;
}

export interface CaptureListener {
  batch(frames: PooledFrames, capturedAt: number): void;
  drop(run: DropRun): void;
  triggered(index: number): void;
  note(message: string): void;
  /** What is wrong with the source now; undefined when that has passed. The end of capture mends nothing. */
  problem?(message: string | undefined): void;
  /** Controls were changed, by whoever asked. */
  controlsChanged?(state: ControlState): void;
}

/**
 * The main thread's handle on one use of a source. The capture thread has its driver and its pool.
 * `start`, `trigger` and `stop` cut at an instant of `monotonicMs()`, so that several captures can share one.
 * Frames that were already offered or thrown away stay so, which an instant a little ahead avoids.
 */
export class Capture {
  device!: DeviceInfo;
  /** Resolves, to the failure if there was one, after the last batch has been handed on. */
  readonly ended: Promise<string | undefined>;
  /** Why capture ended, by the time `ended` resolves. Undefined where a failure came first. */
  ending: 'limit' | 'stop' | 'source' | undefined;
  stopping = false;
  readonly sharing: PoolSharing;
  private readonly thread: ThreadLink;
  private readonly opening = deferred();
  private readonly closing = deferred<string | undefined>();
  private readonly buffers: Uint8Array[] = [];
  private sharedBuffers = 0;
  private readonly faultingIn = new Set<Promise<void>>();
  private readonly earlyNotes: string[] = [];
  private listener: CaptureListener | undefined;
  private readonly newest = new NewestFrame();
  private readonly viewers = new Set<() => void>();
  private pace: Pace | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private over = false;
  private readonly progress = new Progress();
  private readonly controlCalls = new ControlCalls((request) => this.send({ type: 'controls', request }));
  private watch: SourceWatch | undefined;
  private watching: NodeJS.Timeout | undefined;
  private durationMs = Infinity;
  /** From then on, a driver that hangs is not waited for. */
  private endsAt = Infinity;
  private armed = false;
  private nextIndex = 0;
  /** Present once every frame is handed on. */
  private drained: { error: string | undefined } | undefined;

  private constructor(
    private readonly settings: CaptureSettings,
    thread: CaptureThread,
  ) {
    this.ended = this.closing.promise;
    this.sharing = new PoolSharing(!settings.idle);
    this.newest.skip(settings.sequence ?? 0);
    this.thread = thread.run(
      {
        ...settings,
        progressMemory: this.progress.memory,
        newestMemory: this.newest.memory,
        poolFile: this.sharing.descriptor,
      },
      {
        receive: (message) => this.receive(message),
        lost: (cause) => this.giveUp(`The source's driver stopped the capture thread: ${cause}.`),
      },
    );
    this.deadline = setTimeout(
      () => this.giveUp(`The source did not open within ${OPEN_MS / 1000} s.`),
      OPEN_MS,
    );
  }

  /** Claims the device. Throws a UsageError where it cannot be used. */
  static async open(settings: CaptureSettings, thread: CaptureThread): Promise<Capture> {
    const capture = new Capture(settings, thread);
    await capture.opening.promise;
    await Promise.all(capture.faultingIn);
    return capture;
  }

  get started(): boolean {
    return this.listener !== undefined;
  }

  /** The frames and losses that have an index by now, whether or not they have been handed on. */
  get numbered(): number {
    return this.progress.get('numbered');
  }

  /** The last sequence number that was given. */
  get sequence(): number {
    return this.newest.count;
  }

  get poolCapacity(): number {
    return poolCapacity(this.device.geometry.payloadBytes, this.settings.memoryLimitBytes);
  }

  start(limits: CaptureLimits, listener: CaptureListener, at = monotonicMs()): void {
    this.listener = listener;
    for (const note of this.earlyNotes.splice(0)) listener.note(note);
    this.armed = limits.preTriggerFrames !== undefined;
    this.durationMs = 1000 * (limits.durationSeconds ?? Infinity);
    if (!this.armed) this.endBy(at + this.durationMs);
    this.startWatch(listener);
    this.send({ type: 'start', at, limits });
  }

  setPace(pace: Pace): void {
    if (isDeepStrictEqual(pace, this.pace)) return;
    this.pace = pace;
    this.send({ type: 'pace', pace });
  }

  release({ bufferIds }: PooledFrames): void {
    this.send({ type: 'release', bufferIds });
  }

  /** Call it just before taking a trigger's instant. No later frame then pushes another out of the ring. */
  holdRing(): void {
    this.send({ type: 'hold-ring', at: monotonicMs() });
  }

  trigger(at: number): void {
    if (this.armed) this.endBy(at + this.durationMs);
    this.send({ type: 'trigger', at });
  }

  /** Empty where the source has none. */
  async readControls(): Promise<Controls> {
    return (await this.controlCalls.make({})).controls;
  }

  /** Changes all of them or none, between frames. Throws a UsageError for a name or a value that will not do. */
  setControls(patch: ControlPatch): Promise<ControlState> {
    return this.controlCalls.make(patch);
  }

  /** The newest frame, once its sequence number is above `after`. Undefined if capture or the wait ends first. */
  async newestFrame(after: number, room: Room, signal?: AbortSignal): Promise<LiveFrame | undefined> {
    while (!this.over && !signal?.aborted) {
      // Before the look, or a frame could come unnoticed between the two.
      this.newest.askForWord();
      const frame = this.newest.copy(this.buffers, after, room);
      if (frame) {
        return {
          ...frame,
          index: this.settings.idle ? undefined : frame.index,
          geometry: this.device.geometry,
        };
      }
      const { promise, resolve } = deferred();
      const wake = (): void => resolve();
      this.viewers.add(wake);
      signal?.addEventListener('abort', wake);
      await promise;
      this.viewers.delete(wake);
      signal?.removeEventListener('abort', wake);
    }
    return undefined;
  }

  /** Frames that were made before `at` are still taken from the device. */
  stop(at = monotonicMs()): Promise<string | undefined> {
    this.stopping = true;
    this.endBy(at);
    // Without a start there is no watch yet, and nobody to tell.
    this.startWatch({ note: () => undefined });
    this.send({ type: 'stop', at });
    return this.ended;
  }

  private send(message: ToCapture): void {
    if (!this.over) this.thread.send(message);
  }

  private receive(message: FromCapture): void {
    if (this.over) return;
    switch (message.type) {
      case 'opened':
        clearTimeout(this.deadline);
        this.device = message.device;
        return this.opening.resolve();
      case 'unshared':
        return this.sharing.giveUp(message.cause);
      case 'grown': {
        this.buffers.push(...buffersOf(message.slab, message.payloadBytes));
        if (message.slab.shared) this.sharedBuffers = this.buffers.length;
        // The newest frame may lie in one of them already.
        this.wakeViewers();
        // From here, so that the capture thread need not wait for its new pages.
        const faulting = makeResident(message.slab.memory).finally(() => this.faultingIn.delete(faulting));
        return void this.faultingIn.add(faulting);
      }
      case 'shrunk':
        this.buffers.length = message.size;
        this.sharedBuffers = Math.min(this.sharedBuffers, message.size);
        return collectGarbage();
      case 'batch': {
        const { frames, bufferIds, capturedAt } = message;
        this.nextIndex += frames.length;
        const payloads = bufferIds.map((id) => this.buffers[id]!);
        const shared = bufferIds.every((id) => id < this.sharedBuffers);
        return this.listener?.batch({ frames, payloads, bufferIds, shared }, capturedAt);
      }
      case 'drop':
        this.nextIndex += message.run.count;
        return this.listener?.drop(message.run);
      case 'triggered':
        this.armed = false;
        return this.listener?.triggered(message.index);
      case 'note':
        return this.listener
          ? this.listener.note(message.message)
          : void this.earlyNotes.push(message.message);
      case 'away':
        return this.watch?.setAway(message.away);
      case 'newest':
        return this.wakeViewers();
      case 'controls': {
        const { state } = message.answer;
        if (state && Object.keys(state.changed).length > 0) this.listener?.controlsChanged?.(state);
        return this.controlCalls.settle(message.answer);
      }
      case 'drained':
        clearInterval(this.watching);
        this.ending = message.ending === 'deadline' || message.ending === 'count' ? 'limit' : message.ending;
        this.drained = { error: message.error ?? (message.ending && this.watch?.verdict(message.ending)) };
        this.deadline = setTimeout(
          () => this.giveUp(`The source did not close within ${CLOSE_MS / 1000} s.`),
          CLOSE_MS,
        );
        return;
      case 'ended':
        this.thread.release();
        return this.end(message.error ?? this.drained?.error);
    }
  }

  private wakeViewers(): void {
    for (const wake of this.viewers) wake();
  }

  private endBy(instant: number): void {
    this.endsAt = Math.min(this.endsAt, instant);
  }

  private startWatch(listener: SourceWatchListener): void {
    if (this.watch || this.over || this.drained) return;
    const watch = (this.watch = new SourceWatch(this.device, this.progress, listener));
    this.watching = setInterval(() => {
      watch.look();
      if (watch.hang && monotonicMs() >= Math.min(this.endsAt, watch.away?.until ?? Infinity))
        this.giveUp(watch.hang);
    }, WATCH_MS);
  }

  /** The thread will say no more. What it has fetched is in the pool, and is offered from here. */
  private giveUp(cause: string): void {
    if (this.over) return;
    if (this.drained) this.listener?.note(cause);
    else if (!this.armed) this.offerUnsent();
    this.thread.abandon();
    this.end(this.drained ? this.drained.error : cause);
  }

  private offerUnsent(): void {
    const numbered = this.progress.get('numbered');
    const announced = numbered + this.progress.get('fetching');
    const dropUpTo = (end: number, { reason, detail }: Pick<DropRun, 'reason' | 'detail'>): void => {
      const first = this.nextIndex;
      if (end > first) this.receive({ type: 'drop', run: { reason, detail, first, count: end - first } });
    };
    for (const entry of this.progress.unsent()) {
      if ('run' in entry) dropUpTo(numbered, entry.run);
      else if (entry.frame.index === this.nextIndex) {
        this.receive({
          type: 'batch',
          frames: [entry.frame],
          bufferIds: [entry.bufferId],
          capturedAt: monotonicMs(),
        });
      }
    }
    dropUpTo(announced, { reason: 'incomplete', detail: CUT_OFF });
  }

  private end(error: string | undefined): void {
    this.over = this.stopping = true;
    clearTimeout(this.deadline);
    clearInterval(this.watching);
    this.controlCalls.close();
    this.sharing.closeUnlessNamed();
    // The batches in custody keep their own buffers alive.
    this.buffers.length = 0;
    this.wakeViewers();
    this.opening.reject(new UsageError(error));
    this.closing.resolve(error);
  }
}
