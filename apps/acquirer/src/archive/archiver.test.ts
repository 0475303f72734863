import { expect, test, vi } from 'vitest';
import { Alerts } from '../health/alerts.js';
import { holdsFiles } from './archive-root.js';
import { Archiver } from './archiver.js';

vi.mock('./archive-root.js', () => ({
  ArchiveRoot: class {},
  holdsFiles: vi.fn(() => new Promise(() => {})),
}));

test('a share that hangs holds one thread, however many sessions start', async () => {
  const settings = { output: { root: '/output' }, retention: { archive: { root: '/nas' } } };
  const archiver = new Archiver(settings, new Alerts(), {});
  await Promise.all(['a', 'b', 'c'].map((name) => archiver.admit({ name })));
  expect(holdsFiles).toHaveBeenCalledTimes(1);
});
