// The rules for sending again, with a broker that answers as it is told.
import { expect, test } from 'vitest';
import { Gate } from '../../dist/apps/cli/src/analyze/gate.js';
import { MeasuringJobs } from '../../dist/apps/cli/src/analyze/measuring-jobs.js';

const framesOf = (...indexes) => indexes.map((index) => ({ frame: { index }, payload: new Uint8Array(1) }));
const saved = (indexes) => ({
  outcome: 'saved',
  busyMs: 1,
  files: indexes.map((index) => ({ index, values: { n: index } })),
});

/** `answer` gets the indexes of a job, and those of all jobs that are under way. */
function jobsWith(answer) {
  const underWay = new Map();
  let receive;
  const broker = {
    listen: (_, listener) => (receive = listener),
    async enqueue({ ticket, frames }) {
      const indexes = frames.map(({ index }) => index);
      underWay.set(ticket, indexes);
      setTimeout(() => {
        const result = answer(indexes, [...underWay.values()].flat());
        underWay.delete(ticket);
        // A receipt may come twice.
        for (const processor of ['a', 'b']) receive({ ticket, processor, result });
      }, 5);
    },
    progressOf: async () => 'active',
  };
  const fleet = { processors: [], storeBytes: Infinity, window: () => 4 };
  const store = { capacity: 4, put: async () => ({}), release: async () => {} };
  const job = { geometry: { payloadBytes: 1 } };
  return new MeasuringJobs({ broker, fleet, store, job, memoryBytes: 2 ** 30, gate: new Gate() });
}

test('a frame that ends every job beside it is the only one to go without values', async () => {
  const jobs = jobsWith((indexes, all) => (all.includes(4) ? { outcome: 'hung' } : saved(indexes)));
  const results = await Promise.all(
    [0, 3, 6].map((first) => jobs.measure(framesOf(first, first + 1, first + 2))),
  );
  expect(results.flat().map(({ values, analysisError }) => values?.n ?? analysisError)).toEqual(
    [...Array(9).keys()].with(4, expect.stringContaining('died or hung')),
  );
});

test("another frame's values are never taken", async () => {
  await expect(jobsWith(() => saved([0, 2])).measure(framesOf(0, 1))).rejects.toThrow('lacks frame 1');
});
