import {
  type CallOptions,
  type Controls,
  type ControlValue,
  createDriver,
  type DeviceInfo,
  type Driver,
  type DriverContext,
  type DriverResponse,
  type FetchEnded,
  type Notification,
  Status,
} from '#driver';
import { makeGeometry } from '#frame';
import { monotonicMs, UsageError } from '#support';

const CALL_TIMEOUT_MS = 10_000;

/** The device has failed, which opening it again may mend. */
export class DeviceFailure extends Error {
  constructor(
    message: string,
    /** In the driver's own words. */
    readonly reason = message,
  ) {
    super(message);
  }
}

function failureOf(call: string, { status, message }: DriverResponse): Error {
  const name = Object.entries(Status).find(([, value]) => value === status)?.[0] ?? `status ${status}`;
  return new DeviceFailure(
    `The source failed in ${call} (${name})${message ? `: ${message}` : '.'}`,
    message,
  );
}

function mustSucceed(call: string, response: DriverResponse): void {
  if (response.status !== Status.Success) throw failureOf(call, response);
}

/** A pool that could not grow or shrink is in no state to go on, even with a device that comes back. */
function mustPin(call: string, response: DriverResponse): void {
  if (response.status !== Status.Success) throw new Error(failureOf(call, response).message);
}

function mustNotFail<T extends DriverResponse>(call: string, response: T): T {
  const { status } = response;
  if (status === Status.Success || status === Status.Timeout || status === Status.NoData) return response;
  throw failureOf(call, response);
}

/** An open driver. The statuses that end a session become errors here. */
export class Device {
  private readonly pinned = new Set<Uint8Array>();

  private constructor(
    private openDriver: Driver | undefined,
    private readonly context: DriverContext,
    private readonly options: CallOptions,
    readonly info: DeviceInfo,
  ) {}

  static async open(channelId: number, context: DriverContext): Promise<Device> {
    const options = { channelId, timeoutMs: CALL_TIMEOUT_MS, deviceBufferId: 0 };
    const driver = await createDriver(context);
    const response = await driver.open(options);
    if (response.status !== Status.Success || !response.device) {
      throw new UsageError(response.message ?? failureOf('open', response).message);
    }
    return new Device(driver, context, options, {
      ...response.device,
      geometry: makeGeometry(response.device.geometry),
    });
  }

  /** The same source once more, for `takeOver`. This one must be closed. */
  openAgain(signal: AbortSignal): Promise<Device> {
    return Device.open(this.options.channelId, { ...this.context, signal });
  }

  /** Goes on with the driver of `fresh`, which gets the buffers that the old one had. */
  async takeOver(fresh: Device): Promise<void> {
    await fresh.pin([...this.pinned]);
    const { fps, frameIdRange, queueDepth } = fresh.info;
    Object.assign(this.info, { fps, frameIdRange, queueDepth });
    this.openDriver = fresh.driver;
  }

  async pin(buffers: Uint8Array[]): Promise<void> {
    for (const buffer of buffers) {
      mustPin('pinBuffer', await this.driver.pinBuffer(buffer, this.options));
      this.pinned.add(buffer);
    }
  }

  async unpin(buffers: Uint8Array[]): Promise<void> {
    for (const buffer of buffers) {
      mustPin('unpinBuffer', await this.driver.unpinBuffer(buffer, this.options));
      this.pinned.delete(buffer);
    }
  }

  async queue(buffer: Uint8Array): Promise<void> {
    if (!this.driver.queueBuffer) throw new Error('The driver states a queueDepth, and has no queueBuffer.');
    mustSucceed('queueBuffer', await this.driver.queueBuffer(buffer, this.options));
  }

  async wait(timeoutMs: number): Promise<Notification> {
    return mustNotFail(
      'waitForNotification',
      await this.driver.waitForNotification({ ...this.options, timeoutMs }),
    );
  }

  /** Undefined where the device no longer has the frame. */
  async startFetch({ deviceBufferId }: Notification, buffer: Uint8Array): Promise<number | undefined> {
    const options = { ...this.options, deviceBufferId };
    const started = await patiently('startFetchingData', () =>
      this.driver.startFetchingData(options, buffer),
    );
    return started.status === Status.Success ? started.fetchId : undefined;
  }

  endFetch(fetchId: number): Promise<FetchEnded> {
    return patiently('endFetchingData', () => this.driver.endFetchingData(fetchId));
  }

  async readControls(): Promise<Controls> {
    const response = await this.driver.readControls?.(this.options);
    if (response) mustSucceed('readControls', response);
    return response?.controls ?? {};
  }

  async setControl(name: string, value: ControlValue): Promise<void> {
    const response = await this.driver.setControl?.(name, value, this.options);
    if (response?.status === Status.Success) return;
    const cause = response ? (response.message ?? 'It gave no reason.') : 'Its controls can only be read.';
    throw new UsageError(`The source refused ${JSON.stringify(value)} for "${name}". ${cause}`);
  }

  async close(): Promise<void> {
    const { openDriver } = this;
    this.openDriver = undefined;
    if (openDriver) mustSucceed('close', await openDriver.close(this.options));
  }

  private get driver(): Driver {
    if (this.openDriver) return this.openDriver;
    throw new UsageError('The source is away. Try again when it is back.');
  }
}

/** Tries again after `Timeout`, for a bounded time. */
async function patiently<T extends DriverResponse>(call: string, attempt: () => T | Promise<T>): Promise<T> {
  const deadline = monotonicMs() + CALL_TIMEOUT_MS;
  for (;;) {
    const response = mustNotFail(call, await attempt());
    if (response.status !== Status.Timeout) return response;
    if (monotonicMs() > deadline) throw failureOf(call, response);
  }
}
