// The entry point of a capture thread.
import { on } from 'node:events';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type DeviceInfo, releaseSources } from '#driver';
import { buffersFor, poolCapacity, SharedMemory } from '#pool';
import { formatBytes, messageOf, UsageError } from '#support';
import { askForRealTime, collectGarbage, collectGarbageAlone, roundUpToBlock } from '#system';
import { CaptureLoop } from './capture-loop.js';
import { rateOf, restoreControls } from './controls.js';
import { Device } from './device.js';
import { Inbox } from './inbox.js';
import type { CaptureOrder, FromCapture, ThreadOrder } from './messages.js';
import { NewestFrame } from './newest-frame.js';
import type { Reconnection } from './outages.js';
import { Progress } from './progress.js';
import { Reopener } from './reopener.js';

const MIN_BUFFERS = 2;
const IDLE_BUFFERS = 4;
const IDLE_COLLECT_MS = 200;

type Post = (message: FromCapture) => void;

async function sharePool(
  { poolFile, memoryLimitBytes }: CaptureOrder,
  { geometry: { payloadBytes }, live, fps }: DeviceInfo,
  post: Post,
): Promise<SharedMemory | undefined> {
  if (poolFile === undefined) return undefined;
  const capacity = poolCapacity(payloadBytes, memoryLimitBytes);
  const startingBuffers = buffersFor(0, payloadBytes, live ? fps : undefined);
  const note = (message: string): void => post({ type: 'note', message });
  return SharedMemory.open(poolFile, { payloadBytes, capacity, startingBuffers }, note).catch(
    (error: unknown) => void post({ type: 'unshared', cause: messageOf(error) }),
  );
}

/** Undefined where the source is not to be waited for. */
async function prepareReconnection(
  device: Device,
  seconds: number | undefined,
  note: (message: string) => void,
): Promise<Reconnection | undefined> {
  if (!seconds) return undefined;
  const { live, replays, frameCount } = device.info;
  if (!live || replays || frameCount !== undefined) {
    note('--reconnect has no effect on this source, since it is not live.');
    return undefined;
  }
  const controls = await device.readControls().catch((error: unknown) => {
    note(`If the source goes away, its controls may not come back as they were. ${messageOf(error)}`);
    return {};
  });
  return { reopener: new Reopener(device, controls, note), waitMs: 1000 * seconds };
}

async function capture(order: CaptureOrder, post: Post): Promise<void> {
  const { channel, memoryLimitBytes, idle, controls = {} } = order;
  const source = idle ? { ...order.source, reconnect: undefined } : order.source;
  const note = (message: string): void => post({ type: 'note', message });
  const inbox = new Inbox(order.port);
  const device = await Device.open(channel, { settings: source, note, idle });
  let shared: SharedMemory | undefined;
  let reconnection: Reconnection | undefined;
  let leaveRealTime: (() => void) | undefined;
  try {
    const { payloadBytes } = device.info.geometry;
    if (poolCapacity(payloadBytes, memoryLimitBytes) < MIN_BUFFERS) {
      throw new UsageError(
        `A pool of ${MIN_BUFFERS} frames takes ${formatBytes(MIN_BUFFERS * roundUpToBlock(payloadBytes))}, ` +
          `and this channel may use ${formatBytes(memoryLimitBytes)}. Raise --memory-limit.`,
      );
    }
    if (Object.keys(controls).length > 0) {
      (await restoreControls(device, controls)).forEach(note);
      device.info.fps = rateOf(await device.readControls()) ?? device.info.fps;
    }
    reconnection = await prepareReconnection(device, source.reconnect, note);
    const poolBytes = Math.min(
      memoryLimitBytes,
      idle ? IDLE_BUFFERS * roundUpToBlock(payloadBytes) : Infinity,
    );
    shared = await sharePool(order, device.info, post);
    const [progress, newest] = [new Progress(order.progressMemory), new NewestFrame(order.newestMemory)];
    const loop = new CaptureLoop(device, poolBytes, inbox, post, progress, newest, shared, reconnection);
    await loop.prepare();
    if (device.info.live && !idle) {
      collectGarbageAlone();
      leaveRealTime = askForRealTime();
    }
    post({ type: 'opened', device: device.info });
    await loop.run().then(
      (ending) => post({ type: 'drained', ending }),
      (error: unknown) => post({ type: 'drained', error: messageOf(error) }),
    );
  } finally {
    leaveRealTime?.();
    await reconnection?.reopener.end();
    // Every frame is handed on by now, so a device that closes badly does not fail the session.
    await device.close().catch((error: unknown) => note(messageOf(error)));
    await shared?.close();
  }
}

// What a driver prints must not mix with a result on standard output.
Object.defineProperty(process, 'stdout', { value: process.stderr });

let collecting: NodeJS.Timeout | undefined;
for await (const [order] of on(parentPort as MessagePort, 'message') as AsyncIterable<[ThreadOrder]>) {
  if (order === 'close') break;
  // A capture collects before it starts.
  clearTimeout(collecting);
  const post: Post = (message) => order.port.postMessage(message);
  await capture(order, post).then(
    () => post({ type: 'ended' }),
    (error: unknown) => post({ type: 'ended', error: messageOf(error) }),
  );
  // An idle thread makes no garbage, and so would hold on to the pool for good.
  collecting = setTimeout(collectGarbage, IDLE_COLLECT_MS);
}
releaseSources();
// It ends only this thread, whatever a driver has left running.
process.exit();
