import { access, constants, stat } from 'node:fs/promises';
import { messageOf, unlessMissing, UsageError } from '#support';
import type { FoundCamera } from './aravis/discovery.js';
import type { Driver, DriverContext, DriverFactory, SourceSettings } from './contract.js';
import {
  isImageName,
  isPictureName,
  isRawName,
  isVideoName,
  type KnownHeader,
  knownHeader,
  SIGNATURE_BYTES,
} from './file-types.js';
import { BinaryFile } from './images/binary-file.js';
import { isAnimation } from './images/png-chunks.js';
import { refuseSettings } from './settings.js';
import { isRecording, noteOnPartOfRecording } from './recordings/is-recording.js';
import { sourceKind } from './source-name.js';

/** Loaded on demand, so that a native library costs nothing, and may be missing, until it is needed. */
const DRIVERS = {
  sim: async () => (await import('./sim/sim-driver.js')).createSimDriver,
  rawFile: async () => (await import('./replay/raw-file.js')).createRawFileDriver,
  pipe: async () => (await import('./stream/raw-pipe.js')).createRawPipeDriver,
  images: async () => (await import('./images/image-driver.js')).createImageDriver,
  recording: async () => (await import('./recordings/recording-driver.js')).createRecordingDriver,
  ffmpeg: async () => (await import('./stream/ffmpeg-driver.js')).createFfmpegDriver,
  camera: async () => (await import('./aravis/camera-driver.js')).createCameraDriver,
  module: async () => (await import('./custom/module-driver.js')).loadModuleDriver,
  socket: async () => (await import('./senders/socket-driver.js')).createSocketDriver,
  python: async () => (await import('./senders/python-driver.js')).createPythonDriver,
} satisfies Record<string, () => Promise<DriverFactory>>;

type DriverName = keyof typeof DRIVERS;

/** A folder may hold raw files, and a module decides for itself. */
const TAKE_HEADER_BYTES: DriverName[] = ['rawFile', 'pipe', 'images', 'module'];

/** Makes the driver that `settings.source` names. Unusable settings throw a UsageError, here or in `open`. */
export async function createDriver(context: DriverContext): Promise<Driver> {
  const name = await chooseDriver(context.settings);
  if (!TAKE_HEADER_BYTES.includes(name))
    refuseSettings(context.settings, ['headerBytes'], 'this source, which is no raw file or pipe');
  const note = noteOnPartOfRecording(context.settings.source);
  if (note) context.note(note);
  const factory = await DRIVERS[name]();
  return factory(context);
}

/** The GenICam cameras within reach. `library` is where Aravis is, if not in the usual places. */
export async function listCameras(library?: string): Promise<FoundCamera[]> {
  return (await import('./aravis/discovery.js')).discoverAll(library);
}

async function chooseDriver(settings: SourceSettings): Promise<DriverName> {
  const kind = sourceKind(settings.source);
  if (kind === 'stdin') return 'pipe';
  if (kind === 'gige') return 'camera';
  if (kind === 'url') return /^s3:/i.test(settings.source) ? 'recording' : 'ffmpeg';
  return kind === 'path' ? chooseForPath(settings) : kind;
}

async function chooseForPath(settings: SourceSettings): Promise<DriverName> {
  const { source: path, size, pixelFormat, driverOptions } = settings;
  // With ffmpeg's input format given, the source is whatever that format takes: a screen, a device's name.
  if (driverOptions?.f !== undefined) return 'ffmpeg';
  const stats = await unlessMissing(access(path, constants.R_OK).then(() => stat(path))).catch((error) => {
    throw new UsageError(`The source ${path} cannot be read: ${messageOf(error)}.`);
  });
  if (!stats) {
    throw new UsageError(
      `The source ${path} does not exist. ` +
        'Give a file, a folder of images, a URL, sim, -, gige://HOST, usb://SERIAL, camera:ID, ' +
        'python:camera.py, socket:PATH or driver:./module.js.',
    );
  }
  if (stats.isDirectory() && isRecording(path)) return 'recording';
  if (stats.isDirectory()) return 'images';
  if (stats.isFile()) return chooseForFile(settings);
  if (stats.isCharacterDevice() || isVideoName(path)) return 'ffmpeg';
  if (!(size && pixelFormat) && !isRawName(path)) return 'ffmpeg';
  return stats.isFIFO() ? 'pipe' : 'rawFile';
}

async function chooseForFile(settings: SourceSettings): Promise<DriverName> {
  const { source: path, size, pixelFormat, headerBytes } = settings;
  const isDescribed = Boolean(size && pixelFormat);
  if (headerBytes && (isDescribed || !(isImageName(path) || isVideoName(path)))) return 'rawFile';
  if (isVideoName(path)) return 'ffmpeg';
  const { header, isAnimated } = peek(path);
  if (isRawName(path) && !header) return 'rawFile';
  if (isDescribed && !isPictureName(path) && !(isImageName(path) && header?.reader)) return 'rawFile';
  if (isAnimated) return 'ffmpeg';
  if (pixelFormat && /\.(bmp|p[gp]m)$/i.test(path)) {
    // For these formats, as for a video, another pixel format asks for a conversion.
    const { needsConversion } = await import('./images/image-driver.js');
    if (await needsConversion(settings)) return 'ffmpeg';
  }
  if (isImageName(path)) return 'images';
  if (header?.remedy)
    throw new UsageError(`${path} is a ${header.name} file, which is not read. ${header.remedy}.`);
  // Under an unknown name, a picture may be the first of a stream, and only ffmpeg reads them all.
  return header?.reader && header.reader !== 'picture' ? 'images' : 'ffmpeg';
}

function peek(path: string): { header?: KnownHeader; isAnimated: boolean } {
  const file = new BinaryFile(path);
  try {
    return { header: knownHeader(file.readUpTo(0, SIGNATURE_BYTES)), isAnimated: isAnimation(file) };
  } finally {
    file.close();
  }
}
