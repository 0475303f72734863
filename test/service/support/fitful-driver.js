import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

// A live 8x8 camera that sends nothing while there is a file "silent".
export default function createFitfulDriver() {
  const geometry = { width: 8, height: 8, pixelFormat: 'Mono8', payloadBytes: 64 };
  const respond = (fields) => ({ channelId: 0, deviceBufferId: 0, durationMs: 0, status: 0, ...fields });
  let frameId = 0n;
  return {
    open: () => respond({ device: { geometry, live: true, silenceHint: 'Check the firewall.' } }),
    pinBuffer: () => respond(),
    unpinBuffer: () => respond(),
    waitForNotification: () =>
      sleep(100).then(() =>
        respond(existsSync('silent') ? { status: 1 } : { frameId: ++frameId, timestamp: 0n }),
      ),
    startFetchingData: () => respond({ fetchId: 0 }),
    endFetchingData: () => respond(),
    close: () => respond(),
  };
}
