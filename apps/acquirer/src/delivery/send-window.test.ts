import { expect, test } from 'vitest';
import { SendWindow } from './send-window.js';

const MIB = 2 ** 20;

test.for([
  [6, 20],
  [128, 4],
  [512, 1],
])('with frames of %i MiB and a limit of 1 GiB, a large fleet gets %i jobs at once', ([mebibytes, jobs]) => {
  const limits = { payloadBytes: mebibytes * MIB, storeBatches: Infinity, memoryBytes: 1024 * MIB };
  expect(new SendWindow({ window: () => 20 }, { fit: [] }, {}, limits).jobs).toBe(jobs);
});

test('a slow step makes jobs of one frame, unless a fast camera would then have too many', () => {
  const limits = { payloadBytes: 4096, batchFrames: 128, storeBatches: Infinity, memoryBytes: 1024 * MIB };
  const window = new SendWindow({ window: () => 20, storeBytes: Infinity }, {}, { encodeMs: 400 }, limits);
  const devices = [
    { live: true, fps: 60 },
    { live: true, fps: 250 },
    { live: false, fps: 250 },
    { live: true },
  ];
  expect(devices.map((device) => window.pace(device, 0).batchFrames)).toEqual([1, 5, 1, 1]);
});
