import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import type { Geometry } from '#frame';
import { messageOf, UsageError } from '#support';
import type { SourceSettings } from '../contract.js';
import type { Aravis, Handle } from './aravis.js';
import { type CameraOptions, configureCamera } from './camera-settings.js';

const CONTROL_PORT = 3956;
/** Aravis would use a packet socket for root alone. One way of receiving serves every user alike. */
const NO_PACKET_SOCKET = 1;
const FIXED_SOCKET_BUFFER = 0;

/** A camera under our control, with a stream that is ready but not started. */
export interface Camera {
  geometry: Geometry;
  fps: number | undefined;
  stream: Handle;
  /** False once Aravis's heartbeat has gone unanswered. Does not block. */
  isPresent(): boolean;
  start(): void;
  /** Stops the stream's thread before it returns, even where it throws. */
  release(): void;
}

/** Connects by address. Discovery would broadcast on every interface. */
export async function connectCamera(
  arv: Aravis,
  host: string,
  settings: SourceSettings,
  options: CameraOptions,
): Promise<Camera> {
  const owned: Handle[] = [];
  const own = (handle: Handle): Handle => (owned.unshift(handle), handle);
  const unrefAll = (): void => owned.splice(0).forEach((handle) => arv.unref(handle));
  try {
    const { local, remote } = await routeTo(host);
    const device = own(arv.newDevice(own(arv.newAddress(local)), own(arv.newAddress(remote))));
    const isPresent = (): boolean => arv.isController(device) !== 0;
    if (!isPresent()) throw new Error('another program controls it');
    const camera = own(arv.newCamera(device));
    const geometry = configureCamera(arv, { device, camera }, settings, options);
    const fps = arv.hasFrameRate(camera) ? arv.frameRate(camera) : 0;

    arv.setStreamOptions(camera, NO_PACKET_SOCKET);
    const stream = own(arv.newStream(camera, null, null));
    // A frame comes as one burst, which overflows the default socket buffer.
    arv.setProperties(stream, 'socket-buffer', 'int', FIXED_SOCKET_BUFFER, 'void *', null);
    arv.setProperties(stream, 'socket-buffer-size', 'int', options.socketBufferBytes, 'void *', null);
    return {
      geometry,
      fps: fps > 0 && Number.isFinite(fps) ? fps : undefined,
      stream,
      isPresent,
      start: () => arv.startAcquisition(camera),
      release() {
        try {
          if (isPresent()) arv.stopAcquisition(camera);
        } finally {
          unrefAll();
        }
      },
    };
  } catch (error) {
    unrefAll();
    if (error instanceof UsageError) throw error;
    throw new UsageError(
      `The camera at ${host} cannot be opened: ${messageOf(error)}. ` +
        'Check its address, power and cable, and that no other program uses it.',
    );
  }
}

/** Connecting a datagram socket sends nothing, but resolves the name and picks the interface. */
async function routeTo(host: string): Promise<{ local: string; remote: string }> {
  const socket = createSocket('udp4');
  try {
    socket.connect(CONTROL_PORT, host);
    await once(socket, 'connect');
    return { local: socket.address().address, remote: socket.remoteAddress().address };
  } finally {
    socket.close();
  }
}
