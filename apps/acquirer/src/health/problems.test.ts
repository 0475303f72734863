import { expect, onTestFinished, test, vi } from 'vitest';
import { Problems } from './problems.js';

function watch() {
  vi.useFakeTimers({ toFake: ['hrtime', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const lines = [];
  const say = (line) => lines.push(line);
  const problems = new Problems({ warn: say, info: say });
  const setLater = (message) => {
    vi.advanceTimersByTime(10_000);
    problems.set('sink', message);
  };
  return { lines, problems, setLater };
}

test('a problem that returns at once, and stays, is logged after the quiet time', () => {
  const { lines, problems, setLater } = watch();
  for (const message of ['It is full', undefined, 'It is full']) problems.set('sink', message);
  expect(lines).toEqual(['It is full.', 'Saving goes on as usual.']);
  setLater('It is full');
  setLater('It is full');
  expect(lines.slice(2)).toEqual(['It is full.']);
});

test('a new cause is logged, and a new number is not', () => {
  const { lines, setLater } = watch();
  for (const message of ['ENOSPC in 1.png', 'ENOSPC in 2.png', 'EIO in 3.png']) setLater(message);
  expect(lines).toEqual(['ENOSPC in 1.png.', 'EIO in 3.png.']);
});
