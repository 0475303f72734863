import { expect, test } from 'vitest';
import { spaceShortage } from './admission.js';

// 1,000 images of 1 MB, in payloads of 2 MB.
const session = {
  limits: { frames: 1000 },
  frame: { payloadBytes: 2e6 },
  image: { width: 1000, height: 1000, channels: 1, bits: 8 },
};

test.for([
  ['png', 0.7e9, undefined],
  ['png', 0.5e9, false],
  ['png', 0.1e9, true],
  ['tiff', 1.1e9, undefined],
  ['tiff', 0.9e9, true],
  ['bin', 1.9e9, true],
])('as %s with %d bytes free, that the room is short is certain: %s', ([format, freeBytes, certain]) => {
  expect(spaceShortage({ ...session, format }, {}, freeBytes)?.certain).toBe(certain);
});
