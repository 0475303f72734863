import { expect, test } from 'vitest';
import { protocolFor } from '#transport';

test.each([
  ['run', 'png', 'redis', 1],
  ['trial/left', 'png', 'redis', 2],
  ['run', 'hdf5', 'redis', 2],
  ['run', 'png', 'pool', 2],
])('a job for %s as %s through %s needs protocol %i', (name, format, store, protocol) => {
  expect(protocolFor({ session: { name }, recipe: { format, steps: [] }, place: { store } })).toBe(protocol);
});

test.each([
  [{ recipe: { format: 'png', steps: [{ type: 'flip' }] } }, 1],
  [{ recipe: { format: 'png', steps: [{ type: 'custom' }] } }, 3],
  [{ recipe: { format: 'png', steps: [{ type: 'stats' }] } }, 3],
  [{ recipe: { format: 'png', steps: [] }, measureOnly: true }, 3],
])('a job with %j needs protocol %i', (job, protocol) => {
  expect(protocolFor({ session: { name: 'run' }, place: { store: 'redis' }, ...job })).toBe(protocol);
});
