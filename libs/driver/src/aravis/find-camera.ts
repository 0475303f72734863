import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { UsageError } from '#support';
import { describeSource } from '../source-name.js';
import { within } from '../waiting.js';
import type { Aravis, Handle } from './aravis.js';
import {
  allowedInterfaces,
  discover,
  type FoundCamera,
  INTERFACES_VARIABLE,
  USB,
  withDeviceList,
} from './discovery.js';

const CONTROL_PORT = 3956;
/** GigE Vision's request to read register 0, which every camera answers, whoever controls it. */
const KNOCK = Uint8Array.of(0x42, 1, 0, 0x80, 0, 4, 0, 1, 0, 0, 0, 0);
const KNOCK_MS = 500;
const FORMS = { host: /^gige:\/\/([\w.-]+)\/?$/i, serial: /^usb:\/\/([^/]+)\/?$/i, id: /^camera:(.+)$/i };

export interface CameraName {
  by: keyof typeof FORMS;
  value: string;
  /** As it stands in a message, after "the camera". */
  shown: string;
}

export function parseCameraName(source: string): CameraName {
  for (const by of ['host', 'serial', 'id'] as const) {
    const value = FORMS[by].exec(source)?.[1];
    if (value !== undefined) return { by, value, shown: by === 'host' ? `at ${value}` : source };
  }
  throw new UsageError(
    `${describeSource(source)} names no camera. Write gige://HOST, usb://SERIAL or camera:ID. "framewell devices" lists them.`,
  );
}

/** Opens the device. A host is reached directly, with no discovery. */
export async function openDevice(
  arv: Aravis,
  name: CameraName,
  own: (handle: Handle) => Handle,
  signal?: AbortSignal,
): Promise<Handle> {
  if (name.by === 'host') {
    const { local, remote } = await routeTo(name.value, signal);
    return own(arv.newGigeDevice(own(arv.newAddress(local)), own(arv.newAddress(remote))));
  }
  const interfaces = allowedInterfaces(arv).filter((via) => name.by === 'id' || via === USB);
  if (interfaces.length === 0) {
    throw new UsageError(
      `The camera ${name.shown} needs ${USB}, which ${INTERFACES_VARIABLE} leaves out or this Aravis was built without.`,
    );
  }
  return withDeviceList(arv, () => {
    const seen: FoundCamera[] = [];
    // One at a time, so that a USB camera is found without a broadcast.
    for (const via of interfaces) {
      const found = discover(arv, via);
      const camera = pickCamera(found, name);
      seen.push(...found);

      if (camera) return own(arv.openDevice(camera.id));
    }
    const others = seen.map(({ source, problem }) => problem ?? `There is ${source}.`);
    throw new UsageError(
      [`The camera ${name.shown} was not found. Check its power and cable.`, ...others].join(' '),
    );
  });
}

export function pickCamera(found: FoundCamera[], { by, value, shown }: CameraName): FoundCamera | undefined {
  const matches = found.filter((camera) => (by === 'serial' ? camera.serial : camera.id) === value);
  const [camera] = matches;
  if (camera?.problem) throw new UsageError(camera.problem);
  if (matches.every(({ id }) => id === camera?.id)) return camera;
  throw new UsageError(
    `${shown} fits several cameras. Write ${matches.map(({ id }) => `camera:${id}`).join(' or ')}.`,
  );
}

/** Connecting a datagram socket sends nothing, but resolves the name and picks the interface. */
async function routeTo(host: string, signal?: AbortSignal): Promise<{ local: string; remote: string }> {
  const socket = createSocket('udp4');
  try {
    socket.connect(CONTROL_PORT, host);
    await once(socket, 'connect', { signal });
    // Aravis would wait for an absent camera for seconds, and nothing can interrupt that.
    if (signal) await knock(socket, signal);
    return { local: socket.address().address, remote: socket.remoteAddress().address };
  } finally {
    socket.close();
  }
}

async function knock(socket: Socket, signal: AbortSignal): Promise<void> {
  socket.send(KNOCK);
  if (!(await within(KNOCK_MS, once(socket, 'message'), signal))) throw new Error('it does not answer');
}
