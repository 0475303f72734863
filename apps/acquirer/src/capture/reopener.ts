import { isDeepStrictEqual } from 'node:util';
import { type Controls, describeLayout, type DeviceInfo, LayoutError } from '#driver';
import { messageOf } from '#support';
import { rateOf, restoreControls } from './controls.js';
import type { Device } from './device.js';

/** From the start of one attempt to that of the next. */
const RETRY_MS = 1000;

function describeShape({ geometry, triggered }: DeviceInfo, inFull: boolean): string {
  const details = `, ${geometry.payloadBytes} bytes a frame, ${triggered ? 'on a trigger' : 'with no trigger'}`;
  return describeLayout(geometry) + (inFull ? details : '');
}

function confirmShape(before: DeviceInfo, now: DeviceInfo): void {
  if (isDeepStrictEqual(before.geometry, now.geometry) && !before.triggered === !now.triggered) return;
  const inFull = describeLayout(before.geometry) === describeLayout(now.geometry);
  throw new LayoutError(
    `It is now ${describeShape(now, inFull)}, and the session records ${describeShape(before, inFull)}. ` +
      'Give the shape in its settings, so that it is set at each opening.',
  );
}

/** Opens a device that has failed again, as it was. Attempts run beside the capture loop, which stays attentive. */
export class Reopener {
  /** Why the last attempt failed. */
  refusal: string | undefined;
  private attempt: Promise<void> | undefined;
  private attemptedAt = -Infinity;
  private outcome: 'open' | LayoutError | undefined;
  private readonly ended = new AbortController();

  constructor(
    private readonly device: Device,
    /** As they were last read. */
    public controls: Controls,
    private readonly note: (message: string) => void,
  ) {}

  /** Nothing is written to a buffer afterwards. */
  async disconnect(): Promise<void> {
    this.refusal = undefined;
    await this.shut(this.device);
  }

  /** Call it again and again, until the device is `open`. Throws if it has come back with another shape. */
  poll(now: number): 'open' | 'starting' | 'waiting' {
    const { outcome } = this;
    this.outcome = undefined;
    if (outcome instanceof LayoutError)
      throw new Error(`The source came back with another shape. ${outcome.message}`);
    if (outcome) return outcome;
    if (this.attempt || now - this.attemptedAt < RETRY_MS) return 'waiting';
    this.attemptedAt = now;
    this.attempt = this.reopen()
      .catch((error: unknown) => {
        if (error instanceof LayoutError) this.outcome = error;
        else this.refusal = messageOf(error);
      })
      .finally(() => (this.attempt = undefined));
    return 'starting';
  }

  /** Resolves when no attempt is under way any more. */
  async end(): Promise<void> {
    this.ended.abort();
    await this.attempt;
  }

  private async reopen(): Promise<void> {
    const fresh = await this.device.openAgain(this.ended.signal);
    try {
      this.ended.signal.throwIfAborted();
      const refusals = await this.restore(fresh);
      confirmShape(this.device.info, fresh.info);
      await this.device.takeOver(fresh);
      refusals.forEach(this.note);
      this.outcome = 'open';
    } catch (error) {
      await this.shut(fresh);
      throw error;
    }
  }

  /** What the device was adjusting by itself is left to it. */
  private async restore(fresh: Device): Promise<string[]> {
    if (Object.keys(this.controls).length === 0) return [];
    const found = await fresh.readControls();
    const lost = Object.entries(this.controls).filter(
      ([name, { value, automatic }]) => !automatic && (found[name]?.value !== value || found[name].automatic),
    );
    if (lost.length === 0) return [];
    const values = Object.fromEntries(lost.map(([name, { value }]) => [name, value]));
    const refusals = await restoreControls(fresh, values);
    fresh.info.fps = rateOf(await fresh.readControls()) ?? fresh.info.fps;
    return refusals;
  }

  private shut(device: Device): Promise<void> {
    return device.close().catch((error: unknown) => this.note(messageOf(error)));
  }
}
