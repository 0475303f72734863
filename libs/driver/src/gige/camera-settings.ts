import { z } from 'zod';
import { findPixelFormat, type Geometry, makeGeometry, type PixelFormat } from '#frame';
import { messageOf, UsageError } from '#support';
import type { SourceSettings } from '../contract.js';
import { confirmLayout, parseDriverOptions, refuseSettings, wholeNumber } from '../settings.js';
import type { Aravis, Handle } from './aravis.js';

const RANGE_CHECK_ENABLED = 1;
const CONTINUOUS = 0;

const optionsSchema = z.strictObject({
  exposure: z.coerce.number().positive().optional(),
  gain: z.coerce.number().optional(),
  region: z
    .string()
    .regex(/^\d+,\d+,\d+,\d+$/, 'expected x,y,width,height')
    .optional(),
  packetSize: wholeNumber(576).optional(),
  socketBufferBytes: wholeNumber(65_536).default(16 * 1024 * 1024),
  queueDepth: wholeNumber(1).default(8),
  library: z.string().optional(),
});

export type CameraOptions = z.output<typeof optionsSchema> & { features: [string, string][] };

/** Options that start with a capital letter are GenICam features. The others are our own. */
export function parseCameraOptions(settings: SourceSettings): CameraOptions {
  refuseSettings(settings, ['loop'], 'a camera');
  if (settings.fps === 'max')
    throw new UsageError('A camera cannot wait for the pipeline. Give --fps a number.');
  const entries = Object.entries(settings.driverOptions ?? {});
  const isFeature = ([name]: [string, unknown]): boolean => /^[A-Z]/.test(name);
  const driverOptions = Object.fromEntries(entries.filter((entry) => !isFeature(entry)));
  const name = 'a GigE camera (GenICam features start with a capital letter)';
  return {
    ...parseDriverOptions(optionsSchema, { ...settings, driverOptions }, name),
    features: entries.filter(isFeature).map(([feature, value]) => [feature, String(value)]),
  };
}

const CAMERA_NAMES: Partial<Record<PixelFormat, string[]>> = {
  YUYV: ['YUV422_8', 'YUV422_YUYV_Packed'],
  UYVY: ['YUV422_8_UYVY', 'YUV422Packed'],
  RGB8: ['RGB8', 'RGB8Packed'],
  BGR8: ['BGR8', 'BGR8Packed'],
  RGBA8: ['RGBa8', 'RGBA8Packed'],
  BGRA8: ['BGRa8', 'BGRA8Packed'],
};

/** Applies the settings, and returns the layout that the camera then reports. */
export function configureCamera(
  arv: Aravis,
  { device, camera }: { device: Handle; camera: Handle },
  settings: SourceSettings,
  options: CameraOptions,
): Geometry {
  const region = options.region?.split(',').map(Number);
  const { size } = settings;
  arv.setRangeCheckPolicy(camera, RANGE_CHECK_ENABLED);
  arv.setAcquisitionMode(camera, CONTINUOUS);
  apply('the pixel format', settings.pixelFormat, (format) => {
    const name = (CAMERA_NAMES[format] ?? [format]).find((entry) =>
      arv.hasEntry(camera, 'PixelFormat', entry),
    );
    if (name === undefined) throw new Error('it is not on offer');
    arv.setPixelFormat(camera, name);
  });
  apply('the region', region ?? (size && [0, 0, size.width, size.height]), (box) =>
    arv.setRegion(camera, ...box),
  );
  apply('the exposure', options.exposure, (microseconds) => arv.setExposure(camera, microseconds));
  apply('the gain', options.gain, (gain) => arv.setGain(camera, gain));
  apply('the packet size', options.packetSize, (bytes) => arv.setPacketSize(camera, bytes));
  apply('the frame rate', settings.fps, (fps) => arv.setFrameRate(camera, fps));
  for (const [name, text] of options.features) {
    apply(name, text, (value) => {
      const feature = arv.feature(device, name);
      if (!feature) throw new Error('it has no such feature');
      arv.setFeature(feature, value);
    });
  }

  const geometry = readGeometry(arv, camera, settings.stride);
  confirmLayout(settings, geometry, 'The picture that the camera settled on');
  return geometry;
}

function apply<Value extends string | number | number[]>(
  name: string,
  value: Value | undefined,
  set: (value: Value) => void,
): void {
  if (value === undefined) return;
  try {
    set(value);
  } catch (error) {
    throw new UsageError(
      `The camera refuses ${name} ${String(value)}: ${messageOf(error)}. "arv-tool-0.8 -a HOST features" lists what it takes.`,
    );
  }
}

function readGeometry(arv: Aravis, camera: Handle, stride: number | undefined): Geometry {
  const name = arv.pixelFormat(camera);
  const pixelFormat = findPixelFormat(name);
  if (!pixelFormat) {
    throw new UsageError(
      `The camera sends ${name}, which is not supported. Pick another with --pixel-format.`,
    );
  }
  return makeGeometry({
    width: Number(arv.integer(camera, 'Width')),
    height: Number(arv.integer(camera, 'Height')),
    pixelFormat,
    ...(stride ? { stride } : {}),
    payloadBytes: arv.payloadBytes(camera),
  });
}
