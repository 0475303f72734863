import { imageBytes } from '#frame';
import { messageOf, UsageError } from '#support';
import type { DeviceInfo, DriverContext } from '../contract.js';
import type { Aravis, Handle } from './aravis.js';
import type { CameraOptions } from './camera-options.js';
import { configureCamera } from './camera-settings.js';
import { extrasReader } from './chunks.js';
import { CameraControls } from './controls.js';
import { type CameraName, openDevice } from './find-camera.js';
import { FrameInspector } from './frame-inspector.js';
import { transportOf } from './transports.js';

const IN_USE = 'another program controls it';
const TRIGGER_SILENCE =
  "The camera waits for a trigger. If pulses are being sent, check the wiring and the camera's TriggerSource.";

/** A camera under our control, with a stream that is ready but not started. */
export interface Camera {
  info: DeviceInfo;
  isUsb: boolean;
  stream: Handle;
  inspector: FrameInspector;
  controls: CameraControls;
  /** False once the camera has stopped answering. */
  isPresent(): boolean;
  start(): void;
  /** Stops the stream's thread before it returns, even where it throws. */
  release(): void;
}

export async function connectCamera(
  arv: Aravis,
  name: CameraName,
  options: CameraOptions,
  context: DriverContext,
): Promise<Camera> {
  const owned: Handle[] = [];
  const own = (handle: Handle): Handle => (owned.unshift(handle), handle);
  const unrefAll = (): void => owned.splice(0).forEach((handle) => arv.unref(handle));
  try {
    const device = await openDevice(arv, name, own, context.signal);
    const camera = own(arv.newCamera(device));
    const connection = { arv, device, camera };
    const transport = transportOf(connection, options, context);
    if (!transport.isPresent()) throw new Error(arv.isGige(camera) ? IN_USE : 'it does not answer');
    const { geometry, fps, triggered } = configureCamera(connection, options, context);
    const controls = new CameraControls(connection, context, triggered);
    const readExtras = extrasReader(connection, own, context);
    const extraBytes = geometry.payloadBytes - imageBytes(geometry);
    if (extraBytes > 0 && !readExtras) {
      context.note(
        `The camera sends ${extraBytes} bytes more than the image. If its rows look shifted, give --stride.`,
      );
    }

    const stream = own(transport.openStream(geometry.payloadBytes));
    const info = { geometry, live: true, fps, queueDepth: options.queueDepth, ...transport.describe() };
    return {
      info: triggered ? { ...info, triggered, silenceHint: TRIGGER_SILENCE } : info,
      isUsb: arv.isUsb(camera) !== 0,
      stream,
      inspector: new FrameInspector(connection, geometry, readExtras, context),
      controls,
      isPresent: () => transport.isPresent(),
      start: () => arv.startAcquisition(camera),
      release() {
        try {
          if (transport.isPresent()) arv.stopAcquisition(camera);
        } finally {
          unrefAll();
        }
      },
    };
  } catch (error) {
    unrefAll();
    if (error instanceof UsageError) throw error;
    const cause = messageOf(error);
    throw new UsageError(`The camera ${name.shown} cannot be opened: ${cause}. ${remedyFor(cause)}`);
  }
}

/** Aravis passes libusb's errors on by name. */
export function remedyFor(cause: string): string {
  if (cause === IN_USE || cause.includes('LIBUSB_ERROR_BUSY')) {
    return 'It is in use: close the viewer or recorder that has it. After a crash, a GigE camera frees itself in some seconds.';
  }
  if (cause.includes('LIBUSB_ERROR_ACCESS'))
    return 'You lack the permission. "framewell devices" prints the udev rule for it.';
  return 'Check its address, power and cable, and that no other program uses it.';
}
