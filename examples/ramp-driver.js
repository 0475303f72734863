// A driver for a make-believe camera whose picture is a moving ramp of greys.
//   framewell record --source driver:./examples/ramp-driver.js --frames 100
import { setTimeout as sleep } from 'node:timers/promises';

const Status = { Success: 0, Timeout: 1, NoData: 2, EquipmentNotInitialized: 3 };

/** @type {import('framewell').DriverFactory} */
export default function createRampDriver({ settings }) {
  const { width, height } = settings.size ?? { width: 320, height: 240 };
  const geometry = { width, height, pixelFormat: 'Mono8', payloadBytes: width * height };
  const fps = typeof settings.fps === 'number' ? settings.fps : 30;
  const pinned = new Set();
  const fetches = new Set();
  let channelId, startedAt;
  let next = 0;

  const respond = (status, fields) => ({ channelId, deviceBufferId: 0, durationMs: 0, status, ...fields });
  const refuse = (message) => respond(Status.EquipmentNotInitialized, { message });

  return {
    open(options) {
      channelId = options.channelId;
      return respond(Status.Success, { device: { geometry, live: true, fps } });
    },
    pinBuffer(buffer) {
      pinned.add(buffer);
      return respond(Status.Success);
    },
    unpinBuffer(buffer) {
      pinned.delete(buffer);
      return respond(Status.Success);
    },
    async waitForNotification({ timeoutMs }) {
      startedAt ??= performance.now();
      const dueInMs = startedAt + (next * 1000) / fps - performance.now();
      if (dueInMs > 0) await sleep(Math.min(dueInMs, timeoutMs));
      if (dueInMs > timeoutMs) return respond(Status.Timeout);
      const frame = next++;
      return respond(Status.Success, { deviceBufferId: frame, frameId: BigInt(frame) });
    },
    startFetchingData({ deviceBufferId: frame }, buffer) {
      if (!pinned.has(buffer)) return refuse('The buffer is not pinned.');
      for (let i = 0; i < geometry.payloadBytes; i++) buffer[i] = (i % width) + frame;
      fetches.add(frame);
      return respond(Status.Success, { deviceBufferId: frame, fetchId: frame });
    },
    endFetchingData(fetchId) {
      return fetches.delete(fetchId) ? respond(Status.Success) : refuse('No such fetch is under way.');
    },
    close() {
      pinned.clear();
      return respond(Status.Success);
    },
  };
}
