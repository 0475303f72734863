import { expect, test } from 'vitest';
import { Status } from '#driver';
import { Pool } from '#pool';
import { DeviceFailure } from './device.js';
import { Fetcher } from './fetcher.js';
import { NewestFrame } from './newest-frame.js';
import { Outages } from './outages.js';
import { Progress } from './progress.js';
import { Sequencer } from './sequencer.js';

function sequencerInto(messages) {
  return new Sequencer({}, { post: (message) => messages.push(message), progress: new Progress() }, 0);
}

test.each([
  ['a source with a rate', { fps: 30 }, {}, 50, 10],
  ['a slow one', { fps: 0.5 }, {}, 50, 20],
  ['one with a long exposure', { fps: 30 }, { exposure: { value: 8e6 } }, 50, 24],
  ['one without a rate', {}, {}, 50, undefined],
  ['a triggered one', { fps: 30, triggered: true }, {}, 50, undefined],
  ['one that pauses on purpose', { fps: 30, pauses: true }, {}, 50, undefined],
  ['one whose reader is stopped', { fps: 30 }, {}, 20_000, undefined],
])('when silence shows that %s has gone', (_, device, controls, turnMs, expected) => {
  const outages = new Outages({ reopener: { controls }, waitMs: 1000 }, device, sequencerInto([]), () => {});
  outages.saw({ own: { count: 1, firstAt: 0, stepMs: 0 } });
  let [now, goneAfter] = [0, undefined];
  try {
    for (; now < 60_000; now += turnMs) outages.review(now);
  } catch (error) {
    expect(error).toBeInstanceOf(DeviceFailure);
    goneAfter = now / 1000;
  }
  expect(goneAfter).toBe(expected);
});

test.each(['startFetch', 'endFetch'])('a failure in %s costs no index and no buffer', async (call) => {
  const pool = new Pool(4, 64 * 4096, { grown: async () => {} });
  await pool.maintain(0);
  const device = {
    startFetch: async () => 1,
    endFetch: async () => ({ status: Status.Success }),
    [call]: () => Promise.reject(new DeviceFailure('gone')),
  };
  const fetcher = new Fetcher(device, pool, new Progress(), new NewestFrame(), () => {});
  const messages = [];
  const sequencer = sequencerInto(messages);
  for (const madeAt of [1, 2]) await fetcher.start(sequencer, { notification: {}, madeAt }, pool.lend(0));
  await fetcher.end(sequencer);
  sequencer.flush();
  expect(messages).toEqual([{ type: 'drop', run: { reason: 'incomplete', first: 0, count: 2 } }]);
  expect(() => fetcher.check()).toThrow('gone');
  // The device may write into them until it is closed.
  expect(pool.lent).toBe(2);
  fetcher.startAnew();
  expect(pool.lent).toBe(0);
});
