import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { hasCode } from '#support';
import { spawnTethered } from '#system';
import { scratch } from './scratch.js';

/** 127.0.0.1:3956, as the kernel lists it. */
const CONTROL_SOCKET = ' 0100007F:0F74 ';
const PATIENCE_MS = 100_000;

/** Aravis's camera inside the process. Each channel that names it gets one of its own, with the same defaults. */
export const FAKE_CAMERA = 'camera:Fake_1';

/** The camera's port is fixed, so tests take turns. The kernel frees this lock however its holder ends. */
async function takeTurn(deadline: number) {
  for (;;) {
    const lock = createServer().listen('\0framewell-fake-camera');
    try {
      await once(lock, 'listening');
      return lock;
    } catch (error) {
      if (!hasCode(error, 'EADDRINUSE') || Date.now() > deadline) throw error;
      await delay(50);
    }
  }
}

/**
 * Starts Aravis's simulated GigE camera on loopback, until the current test ends. Its defaults are 512x512
 * Mono8 at 25 frames/s; its ids start at 65401, so they wrap after 135 frames. `description` replaces its
 * GenICam XML.
 */
export async function startFakeCamera({ lostPacketsPerThousand = 0, description = '' } = {}) {
  const deadline = Date.now() + PATIENCE_MS;
  const lock = await takeTurn(deadline);
  const args = ['-i', '127.0.0.1', '-r', String(lostPacketsPerThousand)];
  if (description) {
    const path = join(scratch(), 'camera.xml');
    writeFileSync(path, description);
    args.push('-g', path);
  }
  let child, exited;
  /** Ends the camera at once, as a pulled cable would. */
  const stop = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  /** Starts it with its defaults, as after a power cut. */
  const restart = async () => {
    child = spawnTethered('arv-fake-gv-camera-0.8', args, { stdio: ['ignore', 'ignore', 'inherit'] });
    exited = once(child, 'exit');
    while (!readFileSync('/proc/net/udp', 'utf8').includes(CONTROL_SOCKET)) {
      if (child.exitCode !== null || Date.now() > deadline) {
        throw new Error('arv-fake-gv-camera-0.8 did not start. It is in the Debian package aravis-tools.');
      }
      await delay(10);
    }
  };
  onTestFinished(async () => {
    await stop();
    lock.close();
  });
  await restart();
  return { source: 'gige://127.0.0.1', stop, restart };
}

/** The Mono8 picture that the camera sends for a frame id, at its default gain and exposure. */
export function fakeCameraPixels(width: number, height: number, frameId: bigint | number) {
  return Uint8Array.from(
    { length: width * height },
    (_, i) => ((i % width) + Math.floor(i / width) + Number(frameId)) % 255,
  );
}
