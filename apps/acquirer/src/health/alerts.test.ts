import { expect, onTestFinished, test, vi } from 'vitest';
import { logAlerts } from './alert-log.js';
import { Alerts, MAX_INCIDENTS } from './alerts.js';
import { Problems } from './problems.js';

function watch() {
  vi.useFakeTimers({ toFake: ['hrtime', 'performance', 'Date', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const lines = [];
  const say = (_, line) => lines.push(line);
  const alerts = new Alerts();
  logAlerts(alerts, { error: say, warn: say, info: say });
  return { lines, alerts, problems: new Problems(alerts, { session: 'a' }) };
}

test('the last word of the log is true of a problem that returns at once, and stays', () => {
  const { lines, problems } = watch();
  for (const message of ['It is silent', undefined, 'It is silent']) problems.set('source', message);
  vi.advanceTimersByTime(60_000);
  expect(lines).toEqual(['It is silent.', 'Saving goes on as usual.', 'It is silent.']);
});

test('a problem that keeps coming and going stands, until it has stayed away', () => {
  const { lines, problems } = watch();
  const shown = [];
  for (let second = 0; second < 60; second++) {
    problems.set('room', second % 2 ? undefined : 'It fills');
    shown.push(problems.current);
    vi.advanceTimersByTime(1000);
  }
  expect(new Set(shown.slice(2))).toEqual(new Set(['It fills.']));
  vi.advanceTimersByTime(5000);
  expect(problems.current).toBeUndefined();
  expect(lines).toEqual(['It fills.', 'Saving goes on as usual.', 'It fills.', 'Saving goes on as usual.']);
});

test('a new cause is logged, at the latest after the quiet time, and a new number is not', () => {
  const { lines, problems } = watch();
  problems.set('sink', 'ENOSPC in 1.png');
  vi.advanceTimersByTime(10_000);
  for (const message of ['ENOSPC in 2.png', 'EIO in 3.png', 'EROFS in 4.png']) problems.set('sink', message);
  expect(lines).toEqual(['ENOSPC in 1.png.', 'EIO in 3.png.']);
  vi.advanceTimersByTime(60_000);
  expect(lines.slice(2)).toEqual(['EROFS in 4.png.']);
});

test("a session's problems are its own conditions, and those of the rig that hold it up", () => {
  const { alerts, problems, lines } = watch();
  problems.set('stall', 'Nothing moves');
  alerts.set('redis', {}, 'Redis is away');
  alerts.set('disk', {}, 'The disk fills');
  alerts.set('sink', { session: 'b' }, 'Not ours');
  alerts.report({ cause: 'drops', message: 'One is lost' }, { session: 'a' });
  expect(problems.current).toBe('Redis is away. Nothing moves.');
  problems.clear('stall');
  expect(lines).not.toContain('Saving goes on as usual.');
});

test('incidents are bounded, and a loss does not give way to warnings', () => {
  const { alerts, lines } = watch();
  alerts.report({ cause: 'drops', message: 'Lost' }, { session: 'first' });
  for (let count = 0; count < MAX_INCIDENTS; count++) {
    vi.advanceTimersByTime(1);
    alerts.report({ cause: 'analysis', message: `Gap ${count}` }, { session: `s${count}` });
  }
  expect(alerts.all).toHaveLength(MAX_INCIDENTS);
  expect([alerts.all[0].message, alerts.all.at(-1).message]).toEqual(['Lost.', 'Gap 1.']);
  expect(lines.at(-1)).toMatch(/this one goes: Gap 0/);
});
