import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { plural, UsageError } from '#support';
import type { Driver, DriverContext } from '../contract.js';
import { describeLayout, parsePacing, rawGeometry } from '../settings.js';
import type { FrameSource } from './frame-source.js';
import { ReplayDriver } from './replay-driver.js';

export function createRawFileDriver(context: DriverContext): Driver {
  return new ReplayDriver(() => openRawFile(context), parsePacing(context.settings, 'a raw file'));
}

function openRawFile(context: DriverContext): FrameSource {
  const { source: path, loop } = context.settings;
  const geometry = rawGeometry(context.settings, path);
  const { payloadBytes } = geometry;
  const file = openSync(path, 'r');
  const { size } = fstatSync(file);
  const frames = Math.floor(size / payloadBytes);
  if (frames === 0 || size % payloadBytes > 0) {
    closeSync(file);
    throw new UsageError(
      `${path} holds ${plural(size, 'byte')}, which is no whole number of ${describeLayout(geometry)} frames ` +
        `of ${plural(payloadBytes, 'byte')}. Check --size, --pixel-format and --stride. ` +
        'To keep the whole frames of a file that was cut short, pipe it into --source -.',
    );
  }
  return {
    geometry,
    frameCount: loop ? undefined : frames,
    transfer(position, buffer) {
      const start = (position % frames) * payloadBytes;
      for (let filled = 0; filled < payloadBytes;) {
        const count = readSync(file, buffer, filled, payloadBytes - filled, start + filled);
        if (count === 0) throw new Error(`${path} was cut short while it was being read.`);
        filled += count;
      }
    },
    close: () => closeSync(file),
  };
}
