import { expect } from 'vitest';
import { SMALL_SIM } from '../../support/cli.js';
import { expectExactSession } from '../../support/sessions.js';

/** The arguments that record the small simulator. */
export const recordArgs = (name, ...more) => ['record', '--json', '--name', name, ...SMALL_SIM, ...more];

/** For an engine's outcome. */
export function expectCompleted({ status, record, summary }) {
  expect(status, summary).toBe(0);
  expect(record).toMatchObject({ state: 'completed', counts: { dropped: 0 } });
  expect(record.counts.saved).toBeGreaterThan(0);
  return record;
}

/** Like `expectCompleted`, and checks every frame in the folder. */
export const expectExact = (outcome) => expectExactSession(expectCompleted(outcome).location).session;

/** Like `expectExact`, for the command. */
export async function expectExactRun(recorder) {
  const { status, json, stderr } = await recorder.exited;
  return expectExact({ status, record: json, summary: stderr });
}

/** What the processors say of themselves, read through `call(command, ...values)`. */
export async function fleetOf({ call }, prefix = 'framewell') {
  const ids = await call('smembers', `${prefix}:{fleet}`);
  const texts = await Promise.all(ids.map((id) => call('get', `${prefix}:{fleet}:${id}`)));
  return texts.filter(Boolean).map((text) => JSON.parse(text));
}

export async function presenceOf(redis, processor, prefix) {
  return (await fleetOf(redis, prefix)).find(({ pid }) => pid === processor.child.pid);
}
