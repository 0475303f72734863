// Cameras on paper: ledgers made from known times of exposure.
import { Alignment } from '#alignment';

const HOST_START = 123_456;

/** A seeded source of numbers from 0 to below 1. */
export function randomFrom(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
    return (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };
}

export const beats = (count, period, phase = 0) =>
  Array.from({ length: count }, (_, i) => phase + i * period);

export function irregularPulses(count, period, random) {
  let time = 0;
  return Array.from({ length: count }, () => (time += period * (0.3 + 2 * random() ** 2)));
}

/**
 * A camera that is to expose at `times`. `fate(pulse)` may say `missed` (no trace), `lost` (a dropped line) or
 * `untimed` (saved, as after a power cut). `frames[pulse]` is the truth: the index of that pulse's saved frame.
 */
export function camera(name, times, options = {}) {
  const {
    seed = 1,
    fps,
    drift = 0,
    latency = 0.002,
    jitter = 0.003,
    stalls = 0,
    fate = () => undefined,
    reconnectedAt,
  } = options;
  const {
    clock = (time) => 5000 * seed + time * (1 + drift),
    ticksPerSecond = 1e9,
    id = (index) => ((index + 65_000) % 65_535) + 1,
  } = options;
  const random = randomFrom(seed);
  const [frames, seen] = [[], []];
  let arrival = -Infinity;
  times.forEach((time, pulse) => {
    const outcome = fate(pulse);
    const delay = latency + jitter * random() ** 2 + (random() < stalls ? 0.3 * random() : 0);
    frames.push(outcome === 'missed' || outcome === 'lost' ? undefined : seen.length);
    if (outcome === 'missed') return;
    // Frames queue behind one that is held up.
    arrival = Math.max(arrival + 1e-4, time + delay);
    seen.push({ outcome, arrival, time, pulse });
  });
  async function* lines() {
    for (let index = 0; index < seen.length; index++) {
      const { outcome, arrival, time, pulse } = seen[index];
      if (outcome) yield { index, status: outcome === 'lost' ? 'dropped' : 'saved' };
      else {
        yield {
          index,
          status: 'saved',
          monotonicNs: String(Math.round((HOST_START + arrival) * 1e9)),
          deviceTimestamp: String(Math.round(clock(time) * ticksPerSecond)),
          deviceFrameId: String(id(index)),
          extras: pulse === reconnectedAt ? { reconnected: true } : undefined,
        };
      }
    }
  }
  return {
    name,
    fps,
    timestampUnit: ticksPerSecond === 1e9 ? 'ns' : undefined,
    lines,
    times,
    frames,
    count: seen.length,
  };
}

export function randomFates(seed, { missed = 0, lost = 0 }) {
  const random = randomFrom(seed);
  return () => {
    const draw = random();
    return draw < missed ? 'missed' : draw < missed + lost ? 'lost' : undefined;
  };
}

export async function align(cameras, mode) {
  const alignment = new Alignment(cameras, mode);
  const rows = [];
  for await (const row of alignment.rows()) rows.push(row);
  return { rows, summary: alignment.summary };
}

const hasFrame = (indexes) => indexes.some((index) => index !== undefined);

/** The first row that differs from the truth about cameras which share their pulses. Empty rows are passed over. */
export function firstWrongRow(rows, cameras) {
  const longest = cameras.reduce((a, b) => (b.frames.length > a.frames.length ? b : a));
  const truth = longest.frames.map((_, pulse) => cameras.map(({ frames }) => frames[pulse])).filter(hasFrame);
  const found = rows.map(({ indexes }) => indexes).filter(hasFrame);
  for (let at = 0; at < Math.max(truth.length, found.length); at++) {
    if (String(found[at]) !== String(truth[at])) return { at, found: found[at], truth: truth[at] };
  }
  return undefined;
}
