import { expect, test } from 'vitest';
import { secondsUntilFull } from './output-disk.js';

const endless = { bytes: Infinity, bytesPerSecond: 10 };

test.each([
  ['no session', [], undefined],
  ['one that fits', [{ bytes: 900, bytesPerSecond: 10 }], undefined],
  ['two without an end', [endless, endless], 50],
  ['one that ends on the way', [endless, { bytes: 400, bytesPerSecond: 100 }], 60],
  ['one that stands still', [{ bytes: Infinity, bytesPerSecond: 0 }], undefined],
])('the time that 1,000 bytes last, with %s', (_, demands, seconds) => {
  expect(secondsUntilFull(1000, demands)).toBe(seconds);
});
