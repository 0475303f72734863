import { expect, test } from 'vitest';
import { sessionNameSchema } from '#recording';
import { isCrashLoop, nameAfter, remainderOf } from './successor.js';

const at = (seconds) => new Date(1.7e12 + 1000 * seconds).toISOString();
const ARMED = { preTriggerFrames: 10 };
const FIRED = { ...ARMED, index: 10, at: at(15) };

test.each([
  ['no limit', {}, undefined, {}],
  ['frames', { frames: 1000 }, undefined, { frames: 900 }],
  ['a duration', { durationSeconds: 60 }, undefined, { durationSeconds: 40 }],
  [
    'a trigger to come',
    { frames: 50, durationSeconds: 5 },
    ARMED,
    { frames: 50, durationSeconds: 5, ...ARMED },
  ],
  ['a trigger past', { frames: 100, durationSeconds: 6 }, FIRED, { frames: 10, durationSeconds: 1 }],
  ['all its frames', { frames: 100, durationSeconds: 60 }, undefined, undefined],
  ['all its time', { frames: 1000, durationSeconds: 20 }, undefined, undefined],
])('what is left of a session with %s', (_, limits, trigger, left) => {
  const same = { channel: 2, format: 'jpeg', quality: 70, steps: [], metadata: { mouse: 7 } };
  const record = { ...same, name: 'a', limits, trigger, counts: { offered: 100 }, startedAt: at(0) };
  expect(remainderOf(record, Date.parse(at(20)))).toEqual(left && { ...same, ...left });
});

test('a name stays valid, and does not grow from crash to crash', () => {
  const second = nameAfter({ name: 'night' });
  expect(nameAfter({ name: second, continues: 'id' })).toMatch(/^night-resumed-[\dT.-]+Z$/);
  expect(sessionNameSchema.safeParse(nameAfter({ name: `a${'😀'.repeat(49)}` })).success).toBe(true);
});

test.each([
  [4, 10, false],
  [5, 10, true],
  [50, 1000, false],
])('%i resumptions, %i s apart, are a crash loop: %s', (count, seconds, expected) => {
  const part = (n) => ({ continues: n > 0 ? String(n - 1) : undefined, startedAt: at(n * seconds) });
  expect(isCrashLoop(part(count), (id) => part(Number(id)), Date.parse(at(count * seconds)))).toBe(expected);
});
