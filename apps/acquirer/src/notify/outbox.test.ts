import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { noticeOf } from './notice.js';
import { BURST, GIVE_UP_MS, INTERVAL_MS, MAX_WAITING, Outbox } from './outbox.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['hrtime', 'Date', 'setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

const AWAY = { cause: 'away' };

/** The receiver fails as `answer` says. */
function open(answer = () => undefined) {
  const [tries, arrived, startedAt] = [[], [], Date.now()];
  const send = async (notice, cancelled) => {
    tries.push(Date.now() - startedAt);
    const failure = await answer(notice, cancelled);
    if (!failure) arrived.push(notice);
    return failure;
  };
  const outbox = new Outbox(send, () => {});
  const add = (id, level = 'warning') => outbox.add({ id, level, text: 'Text.' });
  return { outbox, add, tries, arrived, ids: () => arrived.map(({ id }) => id) };
}

test('after a burst the rate is bounded, and a loss goes first', async () => {
  const { add, tries, ids } = open();
  for (let id = 0; id < BURST + 2; id++) add(id);
  await vi.advanceTimersByTimeAsync(1);
  add('loss', 'critical');
  await vi.runAllTimersAsync();
  expect(tries.slice(BURST - 1)).toEqual([0, 1, 2, 3].map((turn) => turn * INTERVAL_MS));
  expect(ids().slice(BURST)).toEqual(['loss', BURST, BURST + 1]);
});

test('tries come ever more slowly, or when the receiver says, and end after a day', async () => {
  const failures = [AWAY, AWAY, { ...AWAY, waitMs: 30_000 }];
  const { outbox, add, tries } = open(() => failures.shift() ?? AWAY);
  add('a');
  await vi.runAllTimersAsync();
  expect(tries.slice(0, 5)).toEqual([0, 1000, 3000, 33_000, 41_000]);
  expect(Math.floor((tries.at(-1) - GIVE_UP_MS) / 60_000)).toBe(0);
  expect(await outbox.close()).toBe(1);
});

test('a notice that is refused holds up no other, which tells of it', async () => {
  const { add, arrived } = open(({ id }) => (id === 'bad' ? { ...AWAY, isFinal: true } : undefined));
  for (const id of ['bad', 'good']) add(id);
  await vi.advanceTimersByTimeAsync(0);
  expect(arrived).toMatchObject([{ id: 'good', missed: 1, text: expect.stringMatching(/1 other notif/) }]);
});

test('a receiver that hangs delays the end by two seconds', async () => {
  const { outbox, add } = open(
    (_, cancelled) => new Promise((fail) => (cancelled.onabort = () => fail(AWAY))),
  );
  for (const id of ['a', 'b']) add(id);
  const closed = outbox.close();
  await vi.advanceTimersByTimeAsync(2000);
  expect(await closed).toBe(2);
});

test('each notice arrives once and in order, or is counted, and no loss gives way to warnings', async () => {
  const steps = fc.array(fc.record({ isUp: fc.boolean(), count: fc.nat(MAX_WAITING), ms: fc.nat(20_000) }), {
    maxLength: 6,
  });
  const property = fc.asyncProperty(steps, async (steps) => {
    let [isUp, added] = [true, 0];
    const slowly = () => new Promise((answer) => setTimeout(() => answer(isUp ? undefined : AWAY), 500));
    const { outbox, add, arrived, ids } = open(slowly);
    for (const [at, step] of steps.entries()) {
      ({ isUp } = step);
      add(`loss ${at}`, 'critical');
      for (let count = 0; count < step.count; count++) add(added++);
      await vi.advanceTimersByTimeAsync(step.ms);
    }
    isUp = true;
    await vi.runAllTimersAsync();
    const warnings = ids().filter(Number.isInteger);
    expect(warnings).toEqual([...new Set(warnings)].sort((a, b) => a - b));
    expect(ids().filter((id) => !Number.isInteger(id))).toEqual(steps.map((_, at) => `loss ${at}`));
    const told = arrived.reduce((sum, { missed = 0 }) => sum + missed, 0);
    expect(warnings.length + told + (await outbox.close())).toBe(added);
  });
  await fc.assert(property, { seed: 24, numRuns: 25 });
});

test("a session's name stays text in a chat", () => {
  const name = '<!channel> @all [a](b) &';
  const notice = noticeOf({ kind: 'condition', level: 'warning', name, message: 'It is silent.' });
  expect(notice.name).toBe(name);
  expect(notice.text).toContain('&lt;!channel&gt; @\u200ball [a]\u200b(b) &amp;. Warning: It is silent.');
});
