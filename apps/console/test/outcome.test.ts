import { expect, test } from 'vitest';
import { outcomeOf } from '../src/sessions/outcome.js';

const session = (name, more) => ({
  name,
  endedBy: 'limit',
  limits: { frames: 9 },
  counts: { offered: 9 },
  ...more,
});

test.each(['crash', 'signal', 'failure', 'stop', 'source'])(
  'one camera that %s ended early cuts its group short',
  (endedBy) => {
    const sessions = [session('top'), session('side', { endedBy, counts: { offered: 4 } })];
    expect(outcomeOf('completed', sessions)).toEqual({
      word: 'cut short',
      caveats: [expect.stringMatching(/^side: .* 4 of 9 frames/)],
    });
  },
);

test("a recovery's doubt is told once where all cameras share it, and hides no failure", () => {
  const sessions = ['top', 'side'].map((name) => session(name, { doubts: ['The spill was not seen.'] }));
  expect(outcomeOf('completed', sessions)).toEqual({
    word: 'in doubt',
    caveats: ['The spill was not seen.'],
  });
  expect(outcomeOf('failed', sessions).word).toBe('failed');
});
