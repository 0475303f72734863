import { z } from 'zod';
import { type Geometry, makeGeometry } from '#frame';
import type { Driver, DriverContext, SourceSettings } from '../contract.js';
import type { FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { parseDriverOptions, refuseSettings, ringOption, wholeNumber } from '../settings.js';
import { SIM_FPS } from '../source-name.js';
import { Scene } from './scene.js';

const REFERENCE_DEVICE: Geometry = {
  width: 1920,
  height: 1080,
  pixelFormat: 'RGB8',
  payloadBytes: 6_291_456,
};

const optionsSchema = z.strictObject({
  ring: ringOption,
  timeoutEvery: wholeNumber(1).optional(),
  incompleteEvery: wholeNumber(1).optional(),
  incompleteFirst: wholeNumber(0).default(0),
  loseEvery: wholeNumber(2).optional(),
  failAfter: wholeNumber(0).optional(),
  firstFrameId: z.coerce.bigint().min(0n).default(0n),
});

export function createSimDriver({ settings }: DriverContext): Driver {
  refuseSettings(settings, ['loop'], 'the simulator, which never ends');
  const options = parseDriverOptions(optionsSchema, settings, 'the simulator');
  const geometry = simGeometry(settings);
  return new ReplayDriver(() => simulate(geometry, options), {
    fps: settings.fps ?? SIM_FPS,
    ring: options.ring,
  });
}

function simGeometry({ size, pixelFormat = REFERENCE_DEVICE.pixelFormat, stride }: SourceSettings): Geometry {
  const { width, height } = size ?? REFERENCE_DEVICE;
  const referenceSize = width === REFERENCE_DEVICE.width && height === REFERENCE_DEVICE.height;
  if (referenceSize && pixelFormat === REFERENCE_DEVICE.pixelFormat && !stride) return REFERENCE_DEVICE;
  return makeGeometry({ width, height, pixelFormat, ...(stride ? { stride } : {}) });
}

function simulate(geometry: Geometry, faults: z.output<typeof optionsSchema>): FrameSource {
  const scene = new Scene(geometry);
  const isEvery = (nth: number | undefined, position: number): boolean =>
    nth !== undefined && (position + 1) % nth === 0;
  let timedOutAt = -1;
  return {
    geometry,
    firstFrameId: faults.firstFrameId,
    reach(position) {
      if (position >= (faults.failAfter ?? Infinity)) {
        throw new Error(`The simulated device failed after ${faults.failAfter} frames, as failAfter asked.`);
      }
      if (isEvery(faults.timeoutEvery, position) && timedOutAt !== position) {
        timedOutAt = position;
        return 'timeout';
      }
      return isEvery(faults.loseEvery, position) ? 'missing' : 'ready';
    },
    transfer(position, buffer) {
      if (position < faults.incompleteFirst || isEvery(faults.incompleteEvery, position)) {
        return { lost: 'incomplete', message: 'The simulated device sent only part of the frame.' };
      }
      return scene.render(faults.firstFrameId + BigInt(position), buffer);
    },
  };
}
