import { expect, test, vi } from 'vitest';
import { startEngine } from '../support/engine.js';
import { readLedger } from '../support/sessions.js';

const RING = 5;
/** Many times as long as the ring lasts. */
const STALL_MS = 300;
const CAMERAS = { fps: 200, driverOptions: { ring: 100_000, truth: true }, channels: [{}, {}] };

/** Each new preview is a later frame. */
async function ringFills({ http }, { record: { channel } }) {
  const seen = new Set();
  const look = async () =>
    seen.add((await http.get(`/v1/channels/${channel}/preview`)).body.toString('hex')).size;
  await expect.poll(look).toBeGreaterThan(RING + 1);
}

/** As on a busy machine: the main thread stands still between taking a trigger's instant and passing it on. */
function stallTrigger({ capture }) {
  const passOn = capture.trigger.bind(capture);
  return vi.spyOn(capture, 'trigger').mockImplementation((at) => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, STALL_MS);
    passOn(at);
  });
}

test.for(['start', 'startGroup'])(
  'after %s, a trigger that reaches capture late still finds the frames from before it',
  async (start) => {
    const engine = await startEngine(CAMERAS, { http: true });
    const running = await engine[start]({ preTriggerFrames: RING, frames: 10 });
    const sessions = running.sessions ?? [running];
    await Promise.all(sessions.map((session) => ringFills(engine, session)));
    const trigger = stallTrigger(sessions[0]);
    await running.trigger();
    const [instant] = trigger.mock.lastCall;
    expect((await engine.outcome(running)).status).toBe(0);

    for (const { record } of sessions) {
      const ledger = readLedger(record.location);
      expect(record.trigger.index).toBe(RING);
      expect(ledger.map((line) => line.deviceFrameId - ledger[0].deviceFrameId)).toEqual([
        ...Array(RING + 10).keys(),
      ]);
      expect(ledger[RING - 1].extras.madeAtMs).toBeLessThanOrEqual(instant);
    }
  },
);
