import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Alignment, alignmentSummarySchema, SYNC_MODES } from '#alignment';
import { align, beats, camera, firstWrongRow, irregularPulses, randomFates, randomFrom } from './model.js';

const PERIOD = 1 / 30;
const DRIFTS = [100e-6, -100e-6, 40e-6, -70e-6];
const seeds = fc.integer({ min: 1, max: 10_000 });
const at = (fates) => (pulse) => fates[pulse];
const table = ({ rows }) => rows.map(({ indexes }) => indexes.map((index) => index ?? '-').join(' '));

/** Four troubled cameras on the same pulses. */
function rig(pulses, seed, { missed = 0.01, lost = 0.02, each = () => ({}) } = {}) {
  return DRIFTS.map((drift, i) =>
    camera(`c${i}`, pulses, {
      seed: seed + i,
      drift,
      latency: 0.002 * (i + 1),
      stalls: 0.002,
      fate: randomFates(7 * seed + i, { missed, lost }),
      ...each(i),
    }),
  );
}

async function expectTruth(cameras, mode) {
  const result = await align(cameras, mode);
  expect(firstWrongRow(result.rows, cameras)).toBeUndefined();
  return result;
}

describe.each(SYNC_MODES)('by %s', (mode) => {
  it('an hour of four cameras that drift, stall, lose frames and miss pulses has no wrong row', async () => {
    const pulses = beats(3600 * 30, PERIOD);
    // The last one's rate also swings by 20 ppm, as with the room's temperature.
    const warming = (time) => 77 + time * (1 + 100e-6) + 0.006 * Math.sin(time / 300);
    const cameras = rig(pulses, 1, { each: (i) => (i === 3 ? { clock: warming } : {}) });
    const { rows, summary } = await expectTruth(cameras, mode);
    expect(alignmentSummarySchema.parse(summary)).toMatchObject({
      rows: pulses.length,
      completeRows: pulses.filter((_, pulse) => cameras.every(({ frames }) => frames[pulse] !== undefined))
        .length,
    });
    expect(rows.findIndex(({ row, time }) => Math.abs(time - pulses[row]) > 0.007)).toBe(-1);
    expect(summary.worstSkewSeconds).toBeLessThan(mode === 'clock' ? 0.007 : 0.001);
    const missed = cameras.map(({ count }) => (mode === 'trigger' ? pulses.length - count : 0));
    expect(summary.channels.map(({ missedPulses }) => missedPulses)).toEqual(missed);
  });

  it('recordings of any length are right, in known and unknown units of time', async () => {
    const length = fc.integer({ min: 20, max: 700 });
    await fc.assert(
      fc.asyncProperty(seeds, length, async (seed, count) => {
        const each = (i) => ({ ticksPerSecond: i % 2 ? 125e6 : 1e9, stalls: count > 100 ? 0.002 : 0 });
        await expectTruth(rig(beats(count, PERIOD), seed, { missed: 0.05, lost: 0.1, each }), mode);
      }),
      { numRuns: 40 },
    );
  });

  it.each([
    ['reset', (time) => (time < 20 ? 900 + time : time - 20), 1],
    ['set forward', (time) => (time < 20 ? time : time + 0.3), 1],
    ['wrapping', (time) => time % 4.294967296, 9],
    ['wrong once', (time) => (Math.abs(time - 20) < 0.01 ? 0 : 50 + time), 2],
  ])('a clock that is %s shifts nothing', async (_, clock, times) => {
    const cameras = rig(beats(1200, PERIOD), 3, { each: (i) => (i === 1 ? { clock, fate: undefined } : {}) });
    const { summary } = await expectTruth(cameras, mode);
    expect(summary.warnings.filter((text) => text.includes('clock'))).toEqual([
      expect.stringContaining(`"c1" had its clock set ${times} time`),
    ]);
  });

  it('a camera that starts again, with its clock ahead of where it stopped, shifts nothing', async () => {
    const restarted = {
      fate: (pulse) => (pulse >= 30 && pulse < 300 ? 'missed' : undefined),
      clock: (time) => (time < 1 ? time : time - 5),
      id: (index) => (index < 30 ? index : index - 30),
    };
    await expectTruth(rig(beats(600, PERIOD), 3, { each: (i) => (i === 2 ? restarted : {}) }), mode);
  });

  it.each([
    ['counted', () => 'lost'],
    ['counted one short', (pulse) => (pulse === 100 ? 'missed' : 'lost')],
    ['not counted', () => 'missed'],
  ])(
    'a camera whose ids and clock stood still while it was away, its frames %s, shifts nothing',
    async (_, away) => {
      const paused = {
        fate: (pulse) => (pulse >= 90 && pulse < 300 ? away(pulse) : undefined),
        clock: (time) => (time < 5 ? time : time - 7),
        id: (index) => index,
        reconnectedAt: 300,
      };
      const cameras = rig(beats(600, PERIOD), 3, { each: (i) => (i === 0 ? paused : {}) });
      const { summary } = await expectTruth(cameras, mode);
      expect(summary.warnings.join()).not.toMatch(/clock/);
    },
  );

  it('a backlog of ten seconds shifts nothing', async () => {
    const pulses = beats(900, PERIOD);
    const held = camera(
      'held',
      pulses.map((time) => (time > 20 ? time + 0.4 : time)),
      { clock: (time) => (time > 20.2 ? time - 0.4 : time) },
    );
    await expectTruth([camera('prompt', pulses), held], mode);
  });

  it('cameras without timestamps are placed by their rate, through stalls', async () => {
    const each = (i) => ({
      fps: 30,
      clock: () => 0,
      id: () => 0,
      stalls: 0.01,
      fate: at({ [100 * i]: 'missed', [50 + i]: 'lost' }),
    });
    const { summary } = await expectTruth(rig(beats(600, PERIOD), 2, { each }), mode);
    expect(summary.warnings.join()).toMatch(/"c0" has no usable timestamps/);
  });

  it('frames whose times a power cut took keep their rows', async () => {
    const fate = at({ 0: 'untimed', 5: 'untimed', 6: 'lost', 7: 'untimed', 19: 'untimed' });
    await expectTruth([camera('a', beats(20, PERIOD)), camera('b', beats(20, PERIOD), { fate })], mode);
  });

  it('a frame that all lost is an empty row, also at the ends', async () => {
    const fate = at({ 0: 'lost', 3: 'lost', 5: 'lost' });
    const result = await align(
      [1, 2].map((seed) => camera('c', beats(6, PERIOD), { seed, fate })),
      mode,
    );
    expect(table(result)).toEqual(['- -', '1 1', '2 2', '- -', '4 4', '- -']);
    result.rows.forEach(({ row, time }) => expect(time).toBeCloseTo(row * PERIOD, 3));
  });

  it('the others go on where a channel ends early, has one frame or has none', async () => {
    const cameras = [40, 100, 0, 1, 100].map((count, i) =>
      camera(`c${i}`, beats(count, PERIOD), { seed: i + 1 }),
    );
    const { summary } = await expectTruth(cameras, mode);
    expect(summary).toMatchObject({ rows: 100, completeRows: 0 });
    expect(summary.warnings).toEqual([
      'Channel "c0" has no frame after row 39.',
      'Channel "c2" saved no frame.',
      'Channel "c3" has no frame after row 0.',
    ]);
    expect((await align([cameras[2]], mode)).summary).toMatchObject({ rows: 0, worstSkewSeconds: 0 });
  });

  it('whatever the ledgers say, each frame is in one row, in order, and time does not go back', async () => {
    const line = fc.record({
      wait: fc.nat(3000),
      tick: fc.integer({ min: -500, max: 3000 }),
      kind: fc.nat(9),
      id: fc.nat(3),
    });
    const ledger = fc.record({
      fps: fc.constantFrom(undefined, 1, 500),
      timestampUnit: fc.constantFrom(undefined, 'ns'),
      steps: fc.array(line, { maxLength: 30, size: 'max' }),
    });
    await fc.assert(
      fc.asyncProperty(fc.array(ledger, { maxLength: 4 }), async (ledgers) => {
        const all = ledgers.map(({ steps }) => {
          let [host, device] = [0, 0];
          return steps.map(({ wait, tick, kind, id }, index) => {
            const times = {
              monotonicNs: `${(host += wait)}000`,
              deviceTimestamp: `${(device += tick)}000`,
              deviceFrameId: `${id}`,
            };
            return { index, status: kind === 0 ? 'dropped' : 'saved', ...(kind > 1 && times) };
          });
        });
        const channels = ledgers.map((rest, i) => ({
          ...rest,
          name: 'c',
          async *lines() {
            yield* all[i];
          },
        }));
        const { rows, summary } = await align(channels, mode);
        all.forEach((lines, i) => {
          const saved = lines.some((one) => one.monotonicNs)
            ? lines.filter(({ status }) => status === 'saved')
            : [];
          expect(rows.flatMap(({ indexes }) => indexes[i] ?? [])).toEqual(saved.map(({ index }) => index));
        });
        expect(rows.every(({ time }, i) => time >= (rows[i - 1]?.time ?? 0) && time < Infinity)).toBe(true);
        alignmentSummarySchema.parse(summary);
      }),
      { numRuns: 200 },
    );
  });
});

describe('by clock', () => {
  it('free-running cameras drift through each other, and each frame stays within half a period of the first', async () => {
    const phases = fc.array(fc.nat(999), { minLength: 4, maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(seeds, phases, async (seed, phase) => {
        const cameras = DRIFTS.map((drift, i) =>
          camera(`c${i}`, beats(1500, PERIOD * (1 + 8 * drift), (PERIOD * phase[i]) / 1000), {
            seed: seed + i,
            drift,
            stalls: 0.002,
            fate: randomFates(seed + 9 * i, { lost: 0.03 }),
          }),
        );
        const { rows } = await align(cameras, 'clock');
        const timeOf = (i, index) => cameras[i].times[index];
        const led = rows.filter(({ indexes }) => indexes[0] !== undefined);
        cameras.forEach(({ times, frames }, i) => {
          const wrong = led.find(({ indexes }) => {
            const time = timeOf(0, indexes[0]);
            if (indexes[i] !== undefined) return Math.abs(timeOf(i, indexes[i]) - time) > 0.52 * PERIOD;
            return times.some(
              (other, k) => frames[k] !== undefined && Math.abs(other - time) < 0.48 * PERIOD,
            );
          });
          expect(wrong).toBeUndefined();
        });
        // Each of the three others can gain two frames, and lie beyond the first camera at an end.
        expect(rows.length).toBeLessThanOrEqual(1500 + 9);
      }),
      { numRuns: 8 },
    );
  });

  it('a camera halfway between two rows stays with one', async () => {
    const random = randomFrom(1);
    const shaky = beats(300, PERIOD, PERIOD / 2).map((time) => time + 1e-4 * (random() - 0.5));
    const { summary } = await align(
      [camera('a', beats(300, PERIOD), { jitter: 0 }), camera('b', shaky, { jitter: 0 })],
      'clock',
    );
    expect(summary).toMatchObject({ rows: 300, completeRows: 300 });
  });

  it('the fastest camera sets the rows, and a slower one is in the nearest', async () => {
    const slow = camera('slow', beats(3, 0.025, 0.001), { jitter: 0 });
    const fast = camera('fast', beats(6, 0.01), { jitter: 0, fate: at({ 3: 'lost' }) });
    expect(table(await align([slow, fast], 'clock'))).toEqual(['0 0', '- 1', '- 2', '1 -', '- 4', '2 5']);
  });

  it('warns of a source that is not live', async () => {
    const video = camera('video', beats(100, 0.001), { clock: (time) => time * 40 });
    expect((await align([video], 'clock')).summary.warnings.join()).toMatch(
      /later than their timestamps say/,
    );
  });
});

describe('by trigger', () => {
  it('a missed first pulse is a hole, whichever camera missed it', async () => {
    const cameras = [
      camera('a', beats(4, PERIOD), { fate: at({ 0: 'missed' }) }),
      camera('b', beats(4, PERIOD), { seed: 2, fate: at({ 3: 'missed' }) }),
    ];
    const result = await align(cameras, 'trigger');
    expect(table(result)).toEqual(['- 0', '0 1', '1 2', '2 -']);
    expect(result.summary.warnings).toEqual([expect.stringMatching(/"a" missed 1 pulse .* first in row 0/)]);
    expect(table(await align(cameras.toReversed(), 'trigger'))).toEqual(['0 -', '1 0', '2 1', '- 2']);
  });

  it('irregular pulses are matched, even where one camera takes several pulses longer to deliver', async () => {
    await fc.assert(
      fc.asyncProperty(seeds, fc.integer({ min: 60, max: 600 }), async (seed, count) => {
        const pulses = irregularPulses(count, PERIOD, randomFrom(seed));
        await expectTruth(
          rig(pulses, seed, { missed: 0.05, lost: 0.05, each: (i) => ({ latency: 0.03 * i }) }),
          'trigger',
        );
      }),
      { numRuns: 40 },
    );
  });

  it('a camera may join irregular pulses late', async () => {
    await fc.assert(
      fc.asyncProperty(seeds, fc.nat(200), async (seed, late) => {
        const each = (i) => (i % 2 ? { fate: (pulse) => (pulse < late ? 'missed' : undefined) } : {});
        const pulses = irregularPulses(400, PERIOD, randomFrom(seed));
        await expectTruth(
          rig(pulses, seed, { each: (i) => ({ latency: 0.001 * i, ...each(i) }) }),
          'trigger',
        );
      }),
      { numRuns: 15 },
    );
  });

  it('warns where regular pulses cannot be told apart for sure', async () => {
    const cameras = [0, 0.4].map((share) => camera('c', beats(50, PERIOD), { latency: share * PERIOD }));
    const { summary } = await expectTruth(cameras, 'trigger');
    expect(summary.warnings).toEqual([expect.stringContaining('13.3 ms out of step')]);
  });

  it('bursts with long pauses between them are matched', async () => {
    const pulses = beats(12, 47.3).flatMap((start) => beats(200, 0.004, start));
    await expectTruth(
      rig(pulses, 5, { each: (i) => ({ latency: 0.001 + 0.0004 * i, stalls: 0 }) }),
      'trigger',
    );
  });

  it.each([1, 4])(
    'with neither timestamps nor a rate on %i of four, ids carry it through stalls, and misses show',
    async (blind) => {
      const pulses = irregularPulses(500, PERIOD, randomFrom(4));
      const each = (i) => ({
        ...(i < blind && { clock: () => 0 }),
        latency: 0.002,
        stalls: 0.005,
        fate: at({ [100 * i]: 'missed', [50 + i]: 'lost', 450: 'lost' }),
      });
      const { rows } = await expectTruth(rig(pulses, 2, { each }), 'trigger');
      expect(rows).toHaveLength(500);
    },
  );
});

describe('the table', () => {
  it('has a line for each row, and headings that stay text', async () => {
    const names = ['left', '=1+1', 'a,"b"', ' @x', 'x;=2'];
    const cameras = names.map((name, i) =>
      camera(name, beats(2, 0.5), { jitter: 0, fate: at({ [i]: 'lost' }) }),
    );
    let text = '';
    for await (const piece of new Alignment(cameras, 'trigger').csv()) text += piece;
    expect(text).toBe(
      `row,time,left,'=1+1,"a,""b""",' @x,"x;=2"\n0,0.000000,,0,0,0,0\n1,0.500000,1,,1,1,1\n`,
    );
  });

  it('reads only a little ahead of its rows, and closes the ledgers when it is left', async () => {
    const source = camera('a', beats(5000, PERIOD));
    let [open, last] = [0, 0];
    async function* lines() {
      open++;
      try {
        for await (const line of source.lines()) yield ((last = line.index), line);
      } finally {
        open--;
      }
    }
    const alignment = new Alignment([{ ...source, lines }], 'clock');
    for await (const { row } of alignment.rows()) if (row === 1000) break;
    expect(open).toBe(0);
    expect(last).toBeLessThan(2000);
    expect(() => alignment.summary).toThrow(/until all its rows/);
  });

  it('is refused for a ledger that is out of order', async () => {
    async function* lines() {
      yield* [1, 0].map((index) => ({ index, status: 'dropped' }));
    }
    await expect(align([{ name: 'a', lines }], 'clock')).rejects.toThrow(/"a" has frame 0 after frame 1/);
  });
});
