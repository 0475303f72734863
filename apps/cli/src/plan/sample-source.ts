import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { describeSource, sourceKind, type SourceSettings } from '#driver';
import { UsageError } from '#support';

/** Files and folders can be read without taking anything from anyone. Devices, streams and pipes cannot. */
async function isStored({ source, driverOptions }: SourceSettings): Promise<boolean> {
  const isDevice = driverOptions?.f !== undefined || /^\/dev\/(?!shm\/)/.test(resolve(source));
  if (sourceKind(source) !== 'path' || isDevice) return false;
  return stat(source).then(
    (stats) => stats.isFile() || stats.isDirectory(),
    // The driver says what is wrong with the path.
    () => true,
  );
}

/** What to measure with: an endless source that waits for the pipeline. */
export async function sampleSource(wanted: SourceSettings): Promise<SourceSettings> {
  const { source, size, pixelFormat, stride } = wanted;
  if (source === 'sim') return { ...wanted, fps: 'max' };
  if (await isStored(wanted)) return { ...wanted, fps: 'max', loop: true };
  if (size && pixelFormat) return { source: 'sim', size, pixelFormat, stride, fps: 'max' };
  throw new UsageError(
    `plan does not open the source "${describeSource(source)}": the simulator stands in for it. ` +
      'Describe its frames with --size and --pixel-format.',
  );
}
