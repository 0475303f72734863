import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './cli.js';
import { scratch } from './scratch.js';

/** The steps that misbehave on purpose. */
export const TEST_STEPS = join(ROOT, 'test/support/steps.js');

/** A step in which every frame waits, in whichever process, until `release`. */
export function holdingStep() {
  const dir = scratch();
  return {
    config: { stepModules: [TEST_STEPS], steps: [`custom=hold,dir:${dir}`] },
    args: ['--step-module', TEST_STEPS, '--step', `custom=hold,dir:${dir}`],
    entered: () => expect.poll(() => existsSync(join(dir, 'entered'))).toBe(true),
    release: () => writeFileSync(join(dir, 'go'), ''),
    holdAgain: () => rmSync(join(dir, 'go')),
  };
}
