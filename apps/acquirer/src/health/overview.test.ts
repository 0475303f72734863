import { expect, test } from 'vitest';
import { overviewOf } from './overview.js';

const sessionWith = (pending) => ({ state: 'draining', counts: { pending } });

function needed(pending, flow, unsaved = []) {
  return overviewOf({
    alerts: [],
    sessions: [sessionWith(pending)],
    flows: [{ pool: {}, spill: {}, queue: {}, ...flow }],
    unsaved,
    fleet: { processors: [] },
    budget: {},
    disk: {},
  }).processorsNeeded;
}

test('the processors that are needed carry the load and the backlog together', () => {
  expect(needed(900, { threadsForLoad: 1.2, threadsForBacklog: 2.3 })).toBe(4);
  expect(needed(0, { threadsForLoad: 0, threadsForBacklog: 0 })).toBe(0);
});

test('frames that wait need one before any is measured, unless they wait for a recovery', () => {
  expect(needed(200, {})).toBe(1);
  expect(needed(0, {}, [sessionWith(200)])).toBeUndefined();
});
