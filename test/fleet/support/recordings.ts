import { expect } from 'vitest';
import { progressOf, SMALL_SIM } from '../../support/cli.js';
import { expectExactSession } from '../../support/sessions.js';

/** The arguments that record the small simulator. Without a limit, it goes on until `finish`. */
export const recordArgs = (name, ...more) => ['record', '--json', '--name', name, ...SMALL_SIM, ...more];

/** Waits until frames are saved that were not even captured when this was called. */
export async function savesMore(recorder) {
  const { offered } = progressOf(recorder);
  await expect
    .poll(() => (progressOf(recorder).saved > offered + 20 ? 'saves' : recorder.stderr.slice(-2000)))
    .toBe('saves');
}

export async function expectCompleted(recorder) {
  const { status, stderr, json } = await recorder.exited;
  expect(status, stderr).toBe(0);
  expect(json).toMatchObject({ state: 'completed', counts: { dropped: 0 } });
  expect(json.counts.saved).toBeGreaterThan(0);
  return json;
}

export async function expectExact(recorder) {
  const session = await expectCompleted(recorder);
  expectExactSession(session.location);
  return session;
}

/** Stops a recording into a folder, and checks every frame. */
export function finish(recorder) {
  recorder.kill('SIGINT');
  return expectExact(recorder);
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
