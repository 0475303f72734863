import { expect, test } from 'vitest';
import { Progress } from './progress.js';
import { SourceWatch } from './source-watch.js';

test.for([
  [0, 'The source has sent no frame yet. Check the firewall.'],
  [1, 'The source has stopped sending frames. Check that it is connected and sending.'],
])("the driver's hint is only for a source that never sent: %i frames", ([frames, expected]) => {
  const [progress, problems] = [new Progress(), []];
  const device = { live: true, silenceHint: 'Check the firewall.' };
  const watch = new SourceWatch(device, progress, { problem: (text) => problems.push(text) });
  progress.set('announced', frames);
  progress.count('turns');
  watch.look(4000);
  expect(problems).toEqual([expected]);
});
