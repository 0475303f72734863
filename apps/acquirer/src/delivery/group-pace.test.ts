import { expect, test } from 'vitest';
import { largestBatch } from '#transport';
import { noteOnGroups, paceGroups } from './group-pace.js';

const usual = { batchFrames: 6, batches: 8, backlog: false };
const limits = { keyframeEvery: 25, spillAfterMs: undefined, fps: 30 };

test('a batch is whole groups, within its bound', () => {
  const framesFor = (batchFrames, most) => paceGroups({ ...usual, batchFrames }, most, 8, limits).batchFrames;
  expect([framesFor(6, 128), framesFor(60, 128), framesFor(128, 128), framesFor(6, 10)]).toEqual([
    25, 50, 125, 10,
  ]);
});

test('a group is gathered and encoded before its first frame would be spilled', () => {
  for (const spillAfterMs of [0, 1000, 5000]) {
    for (const encodeMs of [0, 8, 33]) {
      const { lingerMs } = paceGroups(usual, 128, encodeMs, { ...limits, spillAfterMs });
      const untilSavedMs = lingerMs + (lingerMs / 1000) * limits.fps * encodeMs;
      expect(untilSavedMs).toBeLessThanOrEqual(spillAfterMs);
      expect(untilSavedMs).toBeGreaterThanOrEqual(0.8 * spillAfterMs);
    }
  }
});

test('a group is a small part of the pool, at any size of frame', () => {
  const recipe = { format: 'mp4', keyframeEvery: 1000 };
  const [hd, huge] = [1920 * 1080 * 3, 200e6];
  const sizes = [
    [4096, 65_536],
    [hd, 172],
    [hd, 10_000],
    [huge, 5],
    [huge, 500],
  ];
  expect(sizes.map(([bytes, capacity]) => largestBatch(recipe, bytes, capacity))).toEqual([
    128, 22, 26, 1, 1,
  ]);
});

test('groups that must be short are noted, with the cause', () => {
  expect(noteOnGroups(22, limits)).toBeUndefined();
  expect(noteOnGroups(128, { ...limits, fps: 5 })).toMatch(/at most 5 frames.*--spill-after/);
  expect(noteOnGroups(6, { ...limits, fps: undefined })).toMatch(/at most 6 frames.*memory/);
});
