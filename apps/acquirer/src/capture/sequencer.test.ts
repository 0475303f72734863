import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Sequencer } from './sequencer.js';

function harness(limits, batchFrames = 4) {
  const [posted, released] = [[], []];
  const sequencer = new Sequencer(
    limits,
    { post: (message) => posted.push(message), release: (id) => released.push(id) },
    0,
  );
  sequencer.batchFrames = batchFrames;
  const add = (id, now) => sequencer.add({ frame: { deviceFrameId: String(id) }, bufferId: id }, now);
  /** Each offered frame as [index, its id or "lost"]. */
  const offered = () =>
    posted.flatMap((message) => {
      if (message.type === 'batch')
        return message.frames.map(({ index }, at) => [index, message.bufferIds[at]]);
      return message.type === 'drop'
        ? Array.from({ length: message.run.count }, (_, at) => [message.run.first + at, 'lost'])
        : [];
    });
  return { sequencer, posted, released, add, offered };
}

const events = fc.array(fc.record({ lost: fc.nat(3).map((n) => (n === 3 ? 2 : 0)), gapMs: fc.nat(30) }), {
  maxLength: 60,
});

test('the last N frames before a trigger and the next M are offered, with no gap, and no buffer is lost', () => {
  fc.assert(
    fc.property(
      events,
      events,
      fc.nat(20),
      fc.integer({ min: 1, max: 40 }),
      (before, after, preTriggerFrames, frames) => {
        const { sequencer, posted, released, add, offered } = harness({ preTriggerFrames, frames });
        let [now, id] = [0, 0];
        const play = (list) =>
          list.flatMap(({ lost, gapMs }) => {
            if (lost) sequencer.lose({ reason: 'device-lost' }, lost);
            add(id, (now += gapMs));
            return [...Array(lost).fill('lost'), id++];
          });
        const earlier = play(before);
        expect(posted).toEqual([]);
        sequencer.trigger(now);
        const later = play(after);
        sequencer.flush();

        const kept = earlier.slice(Math.max(0, earlier.length - preTriggerFrames));
        const expected = [...kept, ...later.slice(0, frames)];
        expect(posted[0]).toEqual({ type: 'triggered', index: kept.length });
        expect(offered()).toEqual([...expected.entries()]);
        const accounted = [...released, ...expected.filter((entry) => entry !== 'lost')];
        expect(accounted.sort((a, b) => a - b)).toEqual([...Array(id).keys()]);
      },
    ),
  );
});

test('slow frames travel alone and at once, and fast ones share a batch', () => {
  const { posted, add } = harness({}, 8);
  for (let id = 0; id < 10; id++) add(id, id * 16.7);
  expect(posted.map(({ frames }) => frames.length)).toEqual(Array(10).fill(1));
  for (let id = 10; id < 100; id++) add(id, 160 + id);
  expect(posted.at(-1).frames).toHaveLength(8);
});

test('a duration counts from the trigger', () => {
  const { sequencer } = harness({ preTriggerFrames: 0, durationSeconds: 1 });
  sequencer.trigger(5000);
  expect([sequencer.wanted(5999), sequencer.wanted(6000)]).toEqual([Infinity, 0]);
});
