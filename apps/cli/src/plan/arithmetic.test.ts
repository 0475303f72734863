import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { calculate, hasSettled, steadyRate, videoAt } from './arithmetic.js';

const MiB = 1024 ** 2;
const measured = {
  maxFramesPerSecond: 80,
  processors: 2,
  holdMs: [30, 50, 50, 110, 210],
  payloadBytes: 6 * MiB,
  fileBytes: 4 * MiB,
};
const room = { memoryBytes: 600 * MiB, spillBytes: 3000 * (6 * MiB + 4096), freeBytes: 12_000 * MiB };

describe('steadyRate', () => {
  it('leaves out a slow start', () => {
    const readings = [1, 2, 10, 110, 210, 310, 410, 510, 610].map((saved, at) => ({
      atMs: at * 1000,
      saved,
    }));
    expect(steadyRate(readings)).toEqual({ perSecond: 100, fromMs: 2000, seconds: 6 });
  });

  it('leaves out the bursts of the first batches, however long they take', () => {
    const counts = [16, 17, 18, 19, 20, 21, 22, 160, ...Array.from({ length: 11 }, (_, at) => 170 + at * 10)];
    const readings = counts.map((saved, at) => ({ atMs: at * 1000, offered: Math.max(160, saved), saved }));
    expect(steadyRate(readings)).toEqual({ perSecond: 10, fromMs: 7000, seconds: 11 });
    expect([hasSettled(readings, 11_000), hasSettled(readings, 11_001)]).toEqual([true, false]);
    expect(hasSettled(readings.slice(0, -1), 0)).toBe(false);
  });

  it('gives no rate without a stretch to take it over', () => {
    const readings = [1, 2].map((saved) => ({ atMs: saved * 1000, saved }));
    for (const count of [0, 1, 2]) expect(steadyRate(readings.slice(0, count))).toBeUndefined();
  });
});

describe('calculate', () => {
  it("allows for a slow camera's short groups of pictures, and for what a small video keeps beside them", () => {
    const sample = { groupFrames: 25, keyFrameBytes: 2500, otherFrameBytes: 100, encodeMs: 1 };
    expect(videoAt({}, sample)).toEqual({ groupFrames: 25, fileBytes: 196 });
    expect(videoAt({ framesPerSecond: 2 }, sample, 60_000)).toEqual({ groupFrames: 25, fileBytes: 196 });
    const slow = videoAt({ framesPerSecond: 2 }, sample);
    expect(slow).toEqual({ groupFrames: 2, fileBytes: 1300 });
    const { space } = calculate({ frames: 1 }, { ...measured, ...slow, inContainers: true }, room);
    expect(space.neededBytes).toBe(1300 + 600 + 1024);
  });

  it.for([
    [{}, 131_072, 10, 131_072],
    [{ inContainers: true }, 131_072, 10, 4096],
    [{ inContainers: true }, 131_072, 10_000, 800],
  ])(
    'a frame of 600 bytes with %j, in clusters of %d at %d frames/s, takes %d',
    ([kind, clusterBytes, framesPerSecond, bytes]) => {
      const { space } = calculate(
        { framesPerSecond, frames: 1 },
        { ...measured, fileBytes: 600, ...kind },
        { ...room, clusterBytes },
      );
      expect(space.neededBytes).toBe(bytes);
    },
  );

  it('sizes a load that the machine holds', () => {
    expect(calculate({ framesPerSecond: 50, durationSeconds: 60 }, measured, room)).toEqual({
      framesPerSecond: 50,
      keepsUp: true,
      fits: true,
      processorsNeeded: 2,
      framesInFlight: { least: 2, likely: 8, most: 11 },
      pool: { buffers: 20, bytes: 120 * MiB, limitBytes: 600 * MiB },
      networkBitsPerSecond: 2400 * MiB,
      diskBytesPerSecond: { sink: 200 * MiB, spill: 300 * MiB + 50 * 4096 },
      space: { bytesPerHour: 720_000 * MiB, neededBytes: 12_000 * MiB, secondsUntilFull: 60 },
      outage: { spillBytes: room.spillBytes, spillSeconds: 60, poolSeconds: 1.84 },
    });
  });

  it('says how long the pool and the spill absorb a load that is too high', () => {
    expect(calculate({ framesPerSecond: 100 }, measured, room)).toMatchObject({
      keepsUp: false,
      fits: undefined,
      processorsNeeded: 4,
      secondsUntilDrops: (3000 + 100 - 16) / 20,
    });
  });

  it('asks for spare processors near the limit', () => {
    expect(calculate({ framesPerSecond: 70 }, measured, room)).toMatchObject({
      keepsUp: true,
      processorsNeeded: 3,
    });
  });

  it('takes the measured rate for a source that waits', () => {
    expect(calculate({}, measured, room)).toMatchObject({
      framesPerSecond: 80,
      keepsUp: true,
      processorsNeeded: 2,
    });
  });

  it('ends at the earlier limit, and counts whole blocks', () => {
    const load = { framesPerSecond: 10, durationSeconds: 100, frames: 7 };
    const { space, fits } = calculate(
      load,
      { ...measured, fileBytes: 100 },
      { ...room, freeBytes: 7 * 4096 - 1 },
    );
    expect([space.neededBytes, fits]).toEqual([7 * 4096, false]);
  });

  it('keeps the bounds in order, and asks no less for a higher rate', () => {
    const rates = fc.integer({ min: 1, max: 100_000 });
    const holds = fc.array(fc.integer({ min: 1, max: 10_000 }), { minLength: 1 });
    fc.assert(
      fc.property(rates, rates, holds, (rate, more, holdMs) => {
        const at = (framesPerSecond) => calculate({ framesPerSecond }, { ...measured, holdMs }, room);
        const [slow, fast] = [at(rate), at(rate + more)];
        const { least, likely, most } = slow.framesInFlight;
        expect([1, least, likely, most]).toEqual([1, least, likely, most].sort((a, b) => a - b));
        expect(slow.pool.buffers).toBeGreaterThan(likely);
        expect(fast.processorsNeeded).toBeGreaterThanOrEqual(slow.processorsNeeded);
        expect(fast.outage.spillSeconds).toBeLessThan(slow.outage.spillSeconds);
      }),
    );
  });
});
