import { access, constants, stat } from 'node:fs/promises';
import { messageOf, unlessMissing, UsageError } from '#support';
import type { Driver, DriverContext, DriverFactory, SourceSettings } from './contract.js';
import { isImageName, isRawName, isVideoName } from './file-types.js';
import { sourceKind } from './source-name.js';

/** Loaded on demand, so that a native library costs nothing, and may be missing, until it is needed. */
const DRIVERS = {
  sim: async () => (await import('./sim/sim-driver.js')).createSimDriver,
  rawFile: async () => (await import('./replay/raw-file.js')).createRawFileDriver,
  pipe: async () => (await import('./stream/raw-pipe.js')).createRawPipeDriver,
  images: async () => (await import('./images/image-driver.js')).createImageDriver,
  ffmpeg: async () => (await import('./stream/ffmpeg-driver.js')).createFfmpegDriver,
  gige: async () => (await import('./gige/gige-driver.js')).createGigeDriver,
  module: async () => (await import('./custom/module-driver.js')).loadModuleDriver,
} satisfies Record<string, () => Promise<DriverFactory>>;

type DriverName = keyof typeof DRIVERS;

/** Makes the driver that `settings.source` names. Unusable settings throw a UsageError, here or in `open`. */
export async function createDriver(context: DriverContext): Promise<Driver> {
  const factory = await DRIVERS[await chooseDriver(context.settings)]();
  return factory(context);
}

async function chooseDriver(settings: SourceSettings): Promise<DriverName> {
  const kind = sourceKind(settings.source);
  if (kind === 'stdin') return 'pipe';
  if (kind === 'url') return 'ffmpeg';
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
        'Give a file, a folder of images, a URL, sim, -, gige://HOST or driver:./module.js.',
    );
  }
  if (stats.isDirectory() || isImageName(path)) return 'images';
  if (stats.isCharacterDevice() || isVideoName(path)) return 'ffmpeg';
  if (!(size && pixelFormat) && !isRawName(path)) return 'ffmpeg';
  return stats.isFIFO() ? 'pipe' : 'rawFile';
}
