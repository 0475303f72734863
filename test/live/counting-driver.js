import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

// A triggered Mono8 camera that takes its buffers in advance and spoils each at once, as a transfer would.
// Frame n is filled with n. With the option `gate`, it waits for the file `${gate}${n}`.
export default function createCountingDriver({ settings: { size, driverOptions } }) {
  const geometry = { ...size, pixelFormat: 'Mono8', payloadBytes: size.width * size.height };
  const respond = (fields) => ({ channelId: 0, deviceBufferId: 0, durationMs: 0, status: 0, ...fields });
  const queued = [];
  let next = 1;
  return {
    open: () => respond({ device: { geometry, live: true, triggered: true, queueDepth: 2 } }),
    pinBuffer: () => respond(),
    unpinBuffer: () => respond(),
    queueBuffer: (buffer) => (queued.push(buffer.fill(0)), respond()),
    async waitForNotification() {
      await sleep(2);
      if (queued.length === 0 || (driverOptions.gate && !existsSync(driverOptions.gate + next)))
        return respond({ status: 1 });
      return respond({ buffer: queued.shift().fill(next), frameId: BigInt(next++) });
    },
    startFetchingData: () => respond({ fetchId: 1 }),
    endFetchingData: () => respond(),
    close: () => respond(),
  };
}
