import { describe, test } from 'vitest';
import { monotonicMs } from '#support';
import { listenTo, openCapture, scripted, sim } from '../../test/open-capture.js';

const outcomes = ({ lines }) => lines.map((line) => line.reason ?? Number(line.deviceFrameId));
const upTo = (count) => [...Array(count).keys()];
const mean = (bytes) => bytes.reduce((sum, byte) => sum + byte) / bytes.length;

describe.concurrent('a source that fails', () => {
  test.for(['throw', 'exit', 'hang'])(
    'every fetched frame is offered though the driver does %s',
    async (then, context) => {
      const { expect } = context;
      const capture = await openCapture(context, scripted({ ids: upTo(111).slice(1).join(), then }));
      capture.setPace({ batchFrames: 32, batches: 8, backlog: true });
      const heard = listenTo(capture, { durationSeconds: 4 });
      expect(await capture.ended).toMatch(then === 'hang' ? 'did not return' : 'stopped the capture thread');
      expect(heard.lines.map(({ index, pixels }) => [index, pixels?.[63]])).toEqual(
        upTo(110).map((n) => [n, n]),
      );
      if (then === 'hang') expect(heard.problems).toEqual([expect.stringContaining('does not return')]);
    },
  );

  test('silence is shown, and a session that got nothing fails', async (context) => {
    const heard = listenTo(await openCapture(context, sim({ silentAfter: 0 })), {});
    await context.expect
      .poll(() => heard.problems)
      .toEqual([context.expect.stringContaining('no frame yet')]);
    context.expect(await heard.capture.stop()).toBeUndefined();

    const timed = listenTo(await openCapture(context, sim({ silentAfter: 0 })), { durationSeconds: 0.2 });
    context.expect(await timed.capture.ended).toMatch('sent no frame');
  });

  test('a source that falls silent for good fails the session, with no drop invented', async (context) => {
    const heard = listenTo(await openCapture(context, sim({ silentAfter: 5 })), { durationSeconds: 7 });
    context.expect(await heard.capture.ended).toMatch('sent nothing for the last');
    context.expect(outcomes(heard)).toEqual(upTo(5));
  });

  test('a camera that waits for a trigger may be silent', async (context) => {
    const heard = listenTo(await openCapture(context, sim({ silentAfter: 0, trigger: true })), {
      durationSeconds: 4,
    });
    context.expect(await heard.capture.ended).toBeUndefined();
    context.expect(heard).toMatchObject({ lines: [], problems: [] });
  });

  test('announced losses count once, also as the first and the last frame', async (context) => {
    const lost = { reason: 'incomplete', detail: 'No leader.' };
    const facts = {
      0: { lost },
      1: { hostTime: 5, extras: { line: true } },
      2: { lost },
      4: { lost: { ...lost, count: 2 } },
    };
    const heard = listenTo(
      await openCapture(context, scripted({ ids: '?,2,?,5,?', facts: JSON.stringify(facts) })),
      {},
    );
    context.expect(await heard.capture.ended).toBeUndefined();
    context
      .expect(outcomes(heard))
      .toEqual(['incomplete', 2, 'incomplete', 'device-lost', 5, 'incomplete', 'incomplete']);
    context.expect(heard.lines.slice(0, 2)).toMatchObject([lost, facts[1]]);
  });
});

test.concurrent.for([
  ['limit', scripted({ ids: '1,2,3' }), { frames: 3 }],
  ['limit', sim(), { durationSeconds: 0.1 }],
  ['source', scripted({ ids: '1,2,3' }), { frames: 4 }],
  [undefined, sim({ failAfter: 2 }), {}],
])('a later stop does not change why capture ended: %s', async ([ending, source, limits], context) => {
  const { capture } = listenTo(await openCapture(context, source), limits);
  await capture.stop(monotonicMs() + 600_000);
  context.expect(capture.ending).toBe(ending);
});

describe.concurrent('a rig', () => {
  test('cameras on one trigger are cut at the same pulses, though one misses some', async (context) => {
    const { expect } = context;
    const sources = [
      { driftPpm: 100, clockOffsetMs: 7000 },
      { missEvery: 4, jitterMs: 2 },
    ];
    const captures = await Promise.all(
      sources.map((traits) => openCapture(context, sim({ trigger: true, ...traits }, 10))),
    );
    const heard = captures.map((capture) => listenTo(capture, { preTriggerFrames: 0 }));
    await Promise.all(captures.map((capture) => capture.newestFrame(0, Buffer.alloc)));
    const first = Math.ceil(monotonicMs() / 100) + 10;
    for (const capture of captures) capture.trigger(100 * first - 50);
    await Promise.all(captures.map((capture) => capture.stop(100 * (first + 8) - 50)));
    const [all, some] = heard.map(({ lines }) => lines.map(({ extras }) => extras.pulse - first));
    expect(all).toEqual(upTo(8));
    expect(some).toHaveLength(6);
    expect(all).toEqual(expect.arrayContaining(some));
    const ids = outcomes(heard[1]);
    expect(ids).toEqual(upTo(6).map((nth) => ids[0] + nth));
  });

  test('a start that lies ahead is waited for, and the duration counts from it', async (context) => {
    const capture = await openCapture(context, sim({ truth: true }));
    const at = monotonicMs() + 500;
    const { lines } = listenTo(capture, { durationSeconds: 1 }, at);
    await capture.ended;
    context.expect(lines[0].extras.madeAtMs).toBeGreaterThan(at - 1);
    context.expect(Math.abs(lines.at(-1).extras.madeAtMs - (at + 1000))).toBeLessThan(25);
  });

  test('controls change between frames, are read back, and cost none', async (context) => {
    const { expect } = context;
    const heard = listenTo(await openCapture(context, sim()), {});
    const { capture, lines } = heard;
    await expect.poll(() => lines.length).toBeGreaterThan(5);
    await expect(capture.setControls({ gain: 3, focus: 1 })).rejects.toThrow(/"focus".*exposure, gain, rate/);
    await expect(capture.setControls({ gain: 99 })).rejects.toMatchObject({
      name: 'UsageError',
      message: expect.stringContaining('up to 24'),
    });
    await expect(capture.setControls({ gain: '3' })).rejects.toThrow('a number');
    expect((await capture.readControls()).gain).toEqual({ value: 0, min: 0, max: 24, unit: 'dB' });

    const darker = await capture.setControls({ exposure: 2500.4 });
    expect(darker.changed).toEqual({ exposure: 2500 });
    for (const rate of [5, 500]) {
      const { index } = await capture.setControls({ rate });
      await expect.poll(() => lines.length).toBeGreaterThan(index + 2);
    }
    expect(await capture.stop()).toBeUndefined();
    expect(capture.ending).toBe('stop');
    expect(outcomes(heard)).toEqual(upTo(lines.length));
    expect(heard).toMatchObject({ notes: [], changes: [darker, {}, {}] });
    const [before, after] = lines.slice(darker.index - 1);
    expect(mean(after.pixels)).toBeLessThan(mean(before.pixels) / 2);
    expect([before.extras, after.extras]).toEqual([undefined, { exposure: 2500, gain: 0 }]);
    const steps = lines
      .slice(1)
      .map((line, at) => Math.round((line.deviceTimestamp - lines[at].deviceTimestamp) / 1e6));
    expect(steps).toEqual(expect.arrayContaining([10, 200, 2]));
    await expect(capture.readControls()).rejects.toThrow('closed');
  });
});
