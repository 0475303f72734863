import { expect, test } from 'vitest';
import { incidentsOf } from './incidents.js';

const whole = { name: 'a', counts: { offered: 5, dropped: 0 }, limits: {}, endedBy: 'stop' };

test.each([
  ['a stop before the limit', { limits: { frames: 9 } }, []],
  ['a signal that ends a take without a limit', { endedBy: 'signal' }, []],
  ['a crash, with or without one', { endedBy: 'crash' }, [['crash', /after 5 frames/]]],
  ['a doubt', { doubts: ['The spill is gone.'] }, [['doubts', /may lack frames. The spill is gone/]]],
  [
    'analysis that was skipped',
    { analysis: { failed: 0, skipped: 7 } },
    [['analysis', /too slow for 7 frames/]],
  ],
])('the incidents of %s', (_, more, expected) => {
  expect(incidentsOf({ ...whole, ...more })).toMatchObject(
    expected.map(([cause, words]) => ({ cause, message: expect.stringMatching(words) })),
  );
});
