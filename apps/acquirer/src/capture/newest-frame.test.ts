import { expect, test } from 'vitest';
import { NewestFrame } from './newest-frame.js';

const BUFFERS = [Buffer.from('zero'), Buffer.from('one!')];

test('the newest frame is given with its facts, and numbers are left out for lost ones', () => {
  const newest = new NewestFrame();
  expect(newest.copy(BUFFERS, 0, Buffer.alloc)).toBeUndefined();
  newest.arrived(0, undefined, 5n);
  newest.skip(2);
  newest.arrived(1, 0, 2n ** 60n + 1n);
  const facts = { sequence: 4, index: 0, monotonicNs: 2n ** 60n + 1n };
  expect(newest.copy(BUFFERS, 3, Buffer.alloc)).toEqual({ ...facts, payload: BUFFERS[1] });
  expect(newest.copy(BUFFERS, 4, Buffer.alloc)).toBeUndefined();
});

test.for([false, true])(
  'a buffer that is lent again during the copy is not given (refilled: %s)',
  (refilled) => {
    const newest = new NewestFrame();
    newest.arrived(0, 0, 5n);
    function meanwhile(bytes) {
      newest.withdraw(0);
      if (refilled) newest.arrived(0, 1, 6n);
      return Buffer.alloc(bytes);
    }
    expect(newest.copy(BUFFERS, 0, meanwhile)).toBeUndefined();
  },
);

test('word is sent once for each time that it is asked for', () => {
  const newest = new NewestFrame();
  newest.askForWord();
  expect([newest.arrived(0, 0, 0n), newest.arrived(1, 1, 0n)]).toEqual([true, false]);
});
