import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '#support';
import {
  type Awaitable,
  type DeviceInfo,
  type Driver,
  type DriverFactory,
  type DriverResponse,
  type FetchEnded,
  type Notification,
  type SourceSettings,
  Status,
} from '../contract.js';
import { within } from '../waiting.js';
import { guardDriver } from './guard-driver.js';
import { WatchedBuffer } from './watched-buffer.js';

const RULES = {
  opens: 'opens and describes its frames',
  pins: 'pins and unpins buffers',
  delivers: 'delivers frames',
  ids: 'gives each frame a later id',
  fills: 'fills the buffer before the fetch ends',
  margins: 'writes nothing outside the buffer',
  unpinned: 'refuses a fetch into an unpinned buffer',
  unknownFetch: 'refuses to end a fetch that was never started',
  timeout: 'returns from a wait in time',
  sleeps: 'sleeps while it waits',
  controls: 'reads and sets its controls, if it has any',
  channel: 'names the channel in each response',
  closes: 'closes, and writes nothing afterwards',
};
type Rule = keyof typeof RULES;

const OPTIONS = { channelId: 7, timeoutMs: 50, deviceBufferId: 0 };
const FRAMES_WANTED = 5;
const PATIENCE_MS = 30_000;
/** Generous, so that a busy machine fails no sound driver. */
const LATE_MS = 2000;
const INSTANT_TIMEOUTS_ALLOWED = 100;
const QUIET_MS = 100;

export interface CheckResult {
  name: string;
  passed: boolean;
  detail?: string;
}

/** Takes a few frames from a driver, on the calling thread, and says which rules of the contract it kept. */
export async function checkDriver(factory: DriverFactory, settings: SourceSettings): Promise<CheckResult[]> {
  const trial = new Trial();
  await trial.run(factory, settings);
  return (Object.keys(RULES) as Rule[]).map((rule) => {
    const verdict = trial.verdicts.get(rule) ?? 'Not reached, because of another failure.';
    return { name: RULES[rule], passed: verdict === true, ...(verdict !== true && { detail: verdict }) };
  });
}

class Trial {
  /** True for a rule kept every time so far; otherwise how it was first broken. */
  readonly verdicts = new Map<Rule, true | string>();
  private readonly buffers: WatchedBuffer[] = [];
  private instantTimeouts = 0;

  async run(factory: DriverFactory, settings: SourceSettings): Promise<void> {
    const driver = await this.step('opens', async () => guardDriver(await factory({ settings, note() {} })));
    const device =
      driver && (await this.step('opens', async () => (await this.succeed(driver.open(OPTIONS))).device));
    if (!driver || !device) return;
    const unpinned = await this.step('pins', () => this.pin(driver, device));
    if (unpinned) await this.step('delivers', () => this.takeFrames(driver, device, unpinned));
    await this.step('controls', () => this.tryControls(driver));
    await this.step('unknownFetch', async () => {
      const { status } = await driver.endFetchingData(2 ** 31 - 1);
      if (status === Status.Success) throw new Error('It answered Success.');
    });
    await this.step('closes', async () => {
      await this.succeed(driver.close(OPTIONS));
      for (const buffer of this.buffers) buffer.remember();
      await delay(QUIET_MS);
      if (this.buffers.some((buffer) => buffer.changed('all')))
        throw new Error('A buffer changed after close.');
    });
  }

  /** Resolves to a buffer that was pinned and unpinned again. */
  private async pin(driver: Driver, { geometry, queueDepth }: DeviceInfo): Promise<WatchedBuffer> {
    for (let count = 0; count < (queueDepth ?? 1); count++) {
      const buffer = new WatchedBuffer(geometry);
      this.buffers.push(buffer);
      await this.succeed(driver.pinBuffer(buffer.view, OPTIONS));
      if (queueDepth && driver.queueBuffer) await this.succeed(driver.queueBuffer(buffer.view, OPTIONS));
    }
    const spare = new WatchedBuffer(geometry);
    await this.succeed(driver.pinBuffer(spare.view, OPTIONS));
    await this.succeed(driver.unpinBuffer(spare.view, OPTIONS));
    return spare;
  }

  private async takeFrames(driver: Driver, device: DeviceInfo, unpinned: WatchedBuffer): Promise<void> {
    const deadline = performance.now() + PATIENCE_MS - LATE_MS;
    let previousId: bigint | undefined;
    let whole = 0;
    let unfilled = 0;
    const trigger = device.triggered && (await driver.readControls?.(OPTIONS))?.controls?.trigger;
    while (whole < FRAMES_WANTED && performance.now() < deadline) {
      const notification = await this.wait(driver);
      if (trigger && notification.status === Status.Timeout)
        await driver.setControl?.('trigger', true, OPTIONS);
      if (notification.endOfStream) break;
      const { frameId, deviceBufferId } = notification;
      if (notification.lost && notification.buffer && driver.queueBuffer)
        await this.succeed(driver.queueBuffer(notification.buffer, OPTIONS));
      if (notification.status !== Status.Success || notification.lost || frameId === undefined) continue;
      const later =
        previousId === undefined ||
        device.announcesEveryLoss ||
        (device.frameIdRange ? frameId !== previousId : frameId > previousId);
      this.judge('ids', later, `Id ${frameId} followed ${previousId}.`);
      if (previousId === undefined) await this.tryUnpinned(driver, deviceBufferId, unpinned);
      previousId = frameId;

      const buffer = this.buffers.find(({ view }) => !device.queueDepth || view === notification.buffer);
      if (!buffer && notification.buffer)
        throw new Error('A notification named a buffer that was not queued.');
      if (!buffer) continue;
      if (await this.fetch(driver, deviceBufferId, buffer, deadline)) {
        whole++;
        if (!buffer.changed('tail')) unfilled++;
      }
      this.judge(
        'margins',
        !buffer.changed('margins'),
        'Bytes beside the buffer changed. Mind its byteOffset.',
      );
      buffer.scramble();
      if (device.queueDepth && driver.queueBuffer)
        await this.succeed(driver.queueBuffer(buffer.view, OPTIONS));
    }
    if (whole === 0) {
      const hint = device.triggered ? 'Send it triggers during the check.' : device.silenceHint;
      throw new Error(`No whole frame arrived.${hint ? ` ${hint}` : ''}`);
    }
    // In a very small frame, the pixels may equal the random bytes once by chance.
    this.judge('fills', unfilled < Math.min(2, whole), 'The last pixels of the image were not written.');
  }

  /** Sets each number to what it is, which changes nothing. A driver may refuse, but must not fail. */
  private async tryControls(driver: Driver): Promise<void> {
    if (!driver.readControls) {
      if (driver.setControl) throw new Error('It has setControl, and no readControls.');
      return;
    }
    const { controls = {} } = await this.succeed(driver.readControls(OPTIONS));
    for (const [name, { value, min = -Infinity, max = Infinity }] of Object.entries(controls)) {
      if (typeof value !== 'number') continue;
      if (value < min || value > max) throw new Error(`"${name}" is ${value}, outside its own range.`);
      if (driver.setControl) await this.survive(driver.setControl(name, value, OPTIONS));
    }
  }

  private async wait(driver: Driver): Promise<Notification> {
    const started = performance.now();
    const notification = await this.survive(driver.waitForNotification(OPTIONS));
    const tookMs = performance.now() - started;
    const late = tookMs > OPTIONS.timeoutMs + LATE_MS;
    this.judge('timeout', !late, `A wait of ${OPTIONS.timeoutMs} ms took ${Math.round(tookMs)} ms.`);
    if (notification.status !== Status.Success && tookMs < 1) this.instantTimeouts++;
    this.judge(
      'sleeps',
      this.instantTimeouts <= INSTANT_TIMEOUTS_ALLOWED,
      'Waits return at once with no frame.',
    );
    return notification;
  }

  private async tryUnpinned(driver: Driver, deviceBufferId: number, buffer: WatchedBuffer): Promise<void> {
    const { status, fetchId = 0 } = await driver.startFetchingData(
      { ...OPTIONS, deviceBufferId },
      buffer.view,
    );
    if (status === Status.Success) await driver.endFetchingData(fetchId);
    this.judge('unpinned', status !== Status.Success && !buffer.changed('all'), 'The fetch was carried out.');
  }

  /** Resolves to whether the frame arrived whole. */
  private async fetch(
    driver: Driver,
    deviceBufferId: number,
    { view }: WatchedBuffer,
    deadline: number,
  ): Promise<boolean> {
    const { status, fetchId = 0 } = await this.survive(
      driver.startFetchingData({ ...OPTIONS, deviceBufferId }, view),
    );
    if (status !== Status.Success) return false;
    let ended: FetchEnded;
    do ended = await this.survive(driver.endFetchingData(fetchId));
    while (ended.status !== Status.Success && !ended.lost && performance.now() < deadline);
    return ended.status === Status.Success;
  }

  /** Throws for the statuses that fail a session. */
  private async survive<Response extends DriverResponse>(call: Awaitable<Response>): Promise<Response> {
    const response = await call;
    const { status, message, channelId } = response;
    if (status >= Status.EquipmentNotInitialized)
      throw new Error(message ?? `A call answered status ${status}.`);
    this.judge(
      'channel',
      channelId === OPTIONS.channelId,
      `Channel ${OPTIONS.channelId} came back as ${channelId}.`,
    );
    return response;
  }

  private async succeed<Response extends DriverResponse>(call: Awaitable<Response>): Promise<Response> {
    const response = await this.survive(call);
    if (response.status === Status.Success) return response;
    throw new Error(response.message ?? `A call answered status ${response.status}, not Success.`);
  }

  private async step<T>(rule: Rule, action: () => Promise<T>): Promise<T | undefined> {
    try {
      const done = await within(
        PATIENCE_MS,
        action().then((value) => ({ value })),
      );
      this.judge(rule, done !== undefined, `A call did not return in ${PATIENCE_MS / 1000} s.`);
      return done?.value;
    } catch (error) {
      this.judge(rule, false, messageOf(error));
      return undefined;
    }
  }

  private judge(rule: Rule, kept: boolean, detail: string): void {
    if (typeof this.verdicts.get(rule) !== 'string') this.verdicts.set(rule, kept || detail);
  }
}
