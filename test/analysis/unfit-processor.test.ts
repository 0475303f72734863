import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { countPasses, startEngine } from '../support/engine.js';
import { readLedger } from '../support/sessions.js';

test("a processor that lacks a step's module does not cost the others their place in the pool", async () => {
  const engine = await startEngine({ processors: 0, stepModules: [join(ROOT, 'test/analysis/steps.js')] });
  const session = await engine.start({ steps: [{ type: 'custom', name: 'total' }] });
  await engine.addProcessor({ stepModules: [] });
  await engine.says(/There is no custom step total/);
  await engine.addProcessor();
  await countPasses(session, 'saved');
  const { record, status } = await engine.stop(session);
  expect(status).toBe(0);
  expect(engine.said).toContain('Pixels stay in shared memory');
  expect(engine.said).not.toContain('travel as copies');
  for (const { index, values } of readLedger(record.location)) expect(values['total.index']).toBe(index);
});
