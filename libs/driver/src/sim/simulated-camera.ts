import { existsSync } from 'node:fs';
import type { Extras, Geometry } from '#frame';
import { monotonicMs, plural, UsageError } from '#support';
import type { Controls, ControlValue, DeviceInfo } from '../contract.js';
import { FrameClock } from '../replay/frame-clock.js';
import type { Arrival, FrameFacts, FrameSource, Loss } from '../replay/frame-source.js';
import { sleep } from '../waiting.js';
import { Scene } from './scene.js';
import type { SimOptions } from './sim-options.js';

const EXPOSURE = { value: 10_000, min: 10, max: 1_000_000, unit: 'us' };
const GAIN = { value: 0, min: 0, max: 24, unit: 'dB' };
const RATE = { min: 0.1, max: 100_000, unit: 'frames/s' };
const PLUG_LOOK_MS = 20;
/** Multiples of this, less their whole part, spread evenly between 0 and 1. */
const GOLDEN_RATIO = 0.618_033_988_75;

const isEvery = (nth: number | undefined, position: number): boolean =>
  nth !== undefined && (position + 1) % nth === 0;

/** A position is a moment at which the camera should expose: a tick of its clock, or a pulse of the trigger. */
export class SimulatedCamera implements FrameSource {
  readonly clock: FrameClock | undefined;
  readonly triggered: boolean | undefined;
  readonly frameIdRange: DeviceInfo['frameIdRange'];
  private readonly scene: Scene;
  /** The camera's milliseconds in one of the host's. */
  private readonly speed: number;
  /** From `performance.now()`, which starts anew in each process, to the clock that all share. */
  private readonly toMonotonicMs = monotonicMs() - performance.now();
  private readonly light = { exposure: EXPOSURE.value, gain: GAIN.value };
  private lightChanged = false;
  private timedOutAt = -1;
  private plugSeenAt = -Infinity;

  constructor(
    readonly geometry: Geometry,
    private rate: number | undefined,
    private readonly options: SimOptions,
    private readonly note: (message: string) => void,
  ) {
    const { ring, keep, trigger, firstFrameId, lastFrameId } = options;
    this.checkPlug();
    this.scene = new Scene(geometry);
    this.speed = 1 + options.driftPpm / 1e6;
    this.triggered = trigger || undefined;
    this.frameIdRange = lastFrameId === undefined ? undefined : { first: firstFrameId, last: lastFrameId };
    if (rate === undefined) return;
    // Pulses fall on the multiples of the period, so that cameras share them without a word between them.
    const nextPulse = (now: number): number =>
      (Math.ceil(this.pulseAt(now)) * 1000) / rate - this.toMonotonicMs;
    const timing = trigger ? { fps: rate, firstDueAt: nextPulse } : { fps: rate * this.speed };
    this.clock = new FrameClock({ ...timing, ring, keeps: keep, frameCount: options.silentAfter });
  }

  reach(position: number, timeoutMs: number): Arrival {
    const { failAfter, hangAfter, silentAfter, timeoutEvery, loseEvery, missEvery } = this.options;
    this.checkPlug();
    if (position >= (failAfter ?? Infinity)) {
      throw new Error(`The simulated device failed after ${failAfter} frames, as failAfter asked.`);
    }
    if (position >= (hangAfter ?? Infinity)) sleep(Infinity);
    if (isEvery(timeoutEvery, position) && this.timedOutAt !== position) {
      this.timedOutAt = position;
      return 'timeout';
    }
    const delayMs = position >= (silentAfter ?? Infinity) ? Infinity : this.delayOf(position);
    sleep(Math.min(delayMs, timeoutMs));
    if (delayMs > timeoutMs) return 'timeout';
    return isEvery(loseEvery, position) || isEvery(missEvery, position) ? 'missing' : 'ready';
  }

  describe(position: number): FrameFacts {
    const { clock, options } = this;
    const frameId = this.idOf(position);
    const extras =
      options.truth || options.trigger || this.lightChanged ? this.extrasOf(position) : undefined;
    if (!clock) return { frameId, extras };
    const deviceMs = options.clockOffsetMs + (clock.dueAt(position) - clock.dueAt(0)) * this.speed;
    return { frameId, extras, timestamp: BigInt(Math.round(deviceMs * 1e6)) };
  }

  transfer(position: number, buffer: Uint8Array): Loss | void {
    if (position < this.options.incompleteFirst || isEvery(this.options.incompleteEvery, position)) {
      return { lost: 'incomplete', message: 'The simulated device sent only part of the frame.' };
    }
    return this.scene.render(this.idOf(position), buffer);
  }

  readControls(): Controls {
    const { rate, light, triggered } = this;
    return {
      exposure: { ...EXPOSURE, value: light.exposure },
      gain: { ...GAIN, value: light.gain },
      ...(rate !== undefined && !triggered && { rate: { value: rate, ...RATE } }),
    };
  }

  setControl(name: string, value: ControlValue): void {
    const { min = Infinity, max = -Infinity } = this.readControls()[name] ?? {};
    if (typeof value !== 'number' || !(value >= min && value <= max)) {
      throw new Error('The simulator has no such control, or it does not take that value.');
    }
    if (name === 'rate') return this.clock?.setRate((this.rate = value) * this.speed);
    // Like a real camera, it has steps of its own.
    if (name === 'exposure') this.light.exposure = Math.round(value);
    else this.light.gain = value;
    this.lightChanged = true;
    this.scene.setBrightness((this.light.exposure / EXPOSURE.value) * 10 ** (this.light.gain / 20));
  }

  close(): void {
    if (!this.options.truth || !this.clock) return;
    this.note(
      `The simulator had made ${plural(this.framesBefore(this.clock.made), 'frame')} when it was closed.`,
    );
  }

  private checkPlug(): void {
    const { unpluggedWhile: path } = this.options;
    if (path === undefined || performance.now() - this.plugSeenAt < PLUG_LOOK_MS) return;
    if (existsSync(path)) throw new UsageError(`The simulated device is unplugged while ${path} exists.`);
    this.plugSeenAt = performance.now();
  }

  /** How long it is until a frame that is delivered late is there. */
  private delayOf(position: number): number {
    const { jitterMs } = this.options;
    if (!this.clock || jitterMs === 0) return 0;
    return this.clock.dueAt(position) + jitterMs * ((position * GOLDEN_RATIO) % 1) - performance.now();
  }

  private pulseAt(time: number): number {
    return ((time + this.toMonotonicMs) * (this.rate ?? 0)) / 1000;
  }

  /** A missed pulse makes no frame, and so takes no id. */
  private framesBefore(position: number): number {
    return position - Math.floor(position / (this.options.missEvery ?? Infinity));
  }

  private idOf(position: number): bigint {
    const { firstFrameId, lastFrameId, resetAfter = Infinity } = this.options;
    const serial = this.framesBefore(position);
    const count = BigInt(serial < resetAfter ? serial : serial - resetAfter);
    return firstFrameId + (lastFrameId === undefined ? count : count % (lastFrameId - firstFrameId + 1n));
  }

  private extrasOf(position: number): Extras {
    const { truth, trigger } = this.options;
    const madeAt = this.clock?.dueAt(position) ?? performance.now();
    return {
      ...this.light,
      ...(trigger && { pulse: Math.round(this.pulseAt(madeAt)) }),
      ...(truth && { serial: this.framesBefore(position), madeAtMs: madeAt + this.toMonotonicMs }),
    };
  }
}
