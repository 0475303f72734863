// The formats under test. Each has a camera whose frames can still be told apart in its files.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { simulatedPayload } from '#driver';
import { CONTAINER_FORMATS, expectExactRecording } from '../support/containers.js';
import { scratch } from '../support/scratch.js';
import { readSession } from '../support/sessions.js';
import { drawNumber } from '../video/numbered-driver.js';
import { expectRightVideo, numbered } from '../video/support.js';

export const FORMATS = ['png', ...CONTAINER_FORMATS, 'mp4'];

/** One of `choices`, such that a format gets the next one each time that it comes round. */
export const rotating = (choices, round) =>
  choices[((round % FORMATS.length) + Math.floor(round / FORMATS.length)) % choices.length];

/** The arguments that record a camera into `format`. */
export function cameraArgs(format, { width = 64, height = 48, fps }) {
  const config =
    format === 'mp4'
      ? { ...numbered({ width, height, rate: fps }), keyframeEvery: 10 }
      : { size: `${width}x${height}`, pixelFormat: 'Mono8', fps, driverOptions: { ring: 100_000 }, format };
  const path = join(scratch(), 'camera.json');
  writeFileSync(path, JSON.stringify(config));
  return ['--config', path];
}

/** What that camera sent for a line of the ledger. */
export const pixelsOf = ({ format, frame }, { index, deviceFrameId = index }) =>
  format === 'mp4' ? drawNumber(index, frame) : simulatedPayload(frame, BigInt(deviceFrameId));

/** Position n holds frame n, and exactly so unless the format is lossy. */
export async function expectRightFrames(folder) {
  const { format, keptRaw } = readSession(folder);
  expect(keptRaw).toBe(0);
  return (format === 'mp4' ? expectRightVideo : expectExactRecording)(folder);
}
