import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startEngine, testDriver } from '../support/engine.js';
import { fakeCameraPixels, startFakeCamera } from '../support/fake-camera.js';
import { scratch } from '../support/scratch.js';
import { expectExactSession, filledWithIndex } from '../support/sessions.js';

const outcomes = (ledger) => ledger.map((line) => line.reason ?? line.deviceFrameId);
const faultySim = (faults) => ({ driverOptions: { ring: 100_000, ...faults } });

async function record(config, request, pixelsOf) {
  const engine = await startEngine(config);
  return { ...(await engine.record(request)), ...expectExactSession(engine.work.session('a'), pixelsOf) };
}

test('ids that wrap leave no gap, and timestamps are kept as they come, digit for digit', async () => {
  const timestamps = ['1700000000123456789', '200', '150', '150'];
  const script = testDriver('scripted', { ids: '65534,65535,1,2', timestamps: timestamps.join() });
  const { status, ledger } = await record(script, {}, filledWithIndex);
  expect(status).toBe(0);
  expect(outcomes(ledger)).toEqual(['65534', '65535', '1', '2']);
  expect(ledger.map((line) => line.deviceTimestamp)).toEqual(timestamps);
});

test('an id that is missing at the wrap is one drop', async () => {
  const script = testDriver('scripted', { ids: '65535,2' });
  const { status, ledger } = await record(script, {}, ({ index }) => Buffer.alloc(64, index / 2));
  expect(status).toBe(3);
  expect(outcomes(ledger)).toEqual(['65535', 'device-lost', '2']);
});

test('a first id of 5000 and timeouts are no drops, and lost frames count towards the limit', async () => {
  const faults = faultySim({ firstFrameId: 5000, timeoutEvery: 2, loseEvery: 4 });
  const { status, ledger } = await record(faults, { frames: 6 });
  expect(status).toBe(3);
  expect(outcomes(ledger)).toEqual(['5000', '5001', '5002', 'device-lost', '5004', '5005']);
});

test('a pool of 4 is whole again after 20 incomplete frames', async () => {
  const config = { memoryLimit: '16KiB', fps: 'max', driverOptions: { incompleteFirst: 20 } };
  const { status, session, summary } = await record(config, { frames: 30 });
  expect(status).toBe(3);
  expect(session).toMatchObject({ counts: { saved: 10, dropped: 20 }, dropReasons: { incomplete: 20 } });
  expect(summary).toContain('Dropped 20 (incomplete)');
});

test('a hardware failure fails the session, after the earlier frames are saved', async () => {
  const { status, session } = await record(faultySim({ failAfter: 7 }));
  expect(status).toBe(1);
  expect(session).toMatchObject({
    state: 'failed',
    error: expect.stringContaining('HardwareFailure'),
    counts: { saved: 7 },
  });
});

test('a source that sends nothing fails the session', async () => {
  const engine = await startEngine(testDriver('queueing', { silent: true }));
  expect((await engine.record({ durationSeconds: 1 })).status).toBe(1);
});

test('a capture thread that dies takes no fetched frame with it', async () => {
  const ids = Array.from({ length: 110 }, (_, at) => at + 1).join();
  const { status, ledger } = await record(
    testDriver('scripted', { ids, then: 'throw' }),
    {},
    filledWithIndex,
  );
  expect(status).toBe(1);
  expect(ledger).toHaveLength(110);
});

test("a camera's YUV422_8 has the full range, and a note says that it became RGB", async () => {
  const [greys, source] = [[0, 8, 16, 235, 255, 255], join(scratch(), 'greys.raw')];
  writeFileSync(source, Buffer.from(greys.flatMap((grey) => [grey, 128])));
  const { session } = await record({ source, size: '6x1', pixelFormat: 'YUV422_8' }, {}, () =>
    Buffer.from(greys.flatMap((grey) => [grey, grey, grey])),
  );
  expect(session.notes).toEqual([expect.stringMatching(/saved as RGB.*full range/)]);
});

test.for([0, 5])(
  'a GigE camera that loses %d packets in 1,000 gets a true ledger across the id wrap',
  async (lost) => {
    const { source } = await startFakeCamera({ lostPacketsPerThousand: lost });
    const camera = { source, fps: 100, driverOptions: { region: '0,0,256,256' } };
    const { ledger } = await record(camera, { frames: 200 }, (line) =>
      fakeCameraPixels(256, 256, Number(line.deviceFrameId)),
    );

    // Whatever was dropped, each saved frame stands at the index that its id gives it.
    const saved = ledger.filter((line) => line.status === 'saved');
    const steps = saved.map(
      (line) => (Number(line.deviceFrameId) - Number(saved[0].deviceFrameId) + 65_535) % 65_535,
    );
    expect(steps).toEqual(saved.map((line) => line.index - saved[0].index));
    expect(Number(saved[0].deviceFrameId)).toBeGreaterThan(Number(saved.at(-1).deviceFrameId));
    if (lost > 0) expect(ledger.some((line) => line.reason === 'incomplete')).toBe(true);
  },
);

test('a camera that sends nothing fails the session, and the firewall is named', async () => {
  const { source } = await startFakeCamera({ lostPacketsPerThousand: 1000 });
  const engine = await startEngine({ source, size: '8x2' });
  const { status, summary } = await engine.record({ durationSeconds: 1 });
  expect(summary).toContain('through the firewall');
  expect(status).toBe(1);
});

test('where many leaders are lost, each frame still counts once', async () => {
  const { source } = await startFakeCamera({ lostPacketsPerThousand: 200 });
  const camera = { source, size: '8x2', fps: 200, driverOptions: { queueDepth: 256 } };
  const { status, ledger } = await record(camera, { frames: 100 }, (line) =>
    fakeCameraPixels(8, 2, line.deviceFrameId),
  );
  const saved = ledger.filter((line) => line.status === 'saved');
  expect(new Set(saved.map((line) => line.deviceFrameId - line.index)).size).toBe(1);
  expect(ledger.some((line) => line.detail?.includes('first packet'))).toBe(true);
  expect(status).toBe(3);
});
