import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { Capture } from '../src/capture/capture.js';
import { CaptureThread } from '../src/capture/capture-thread.js';
import { Channel } from '../src/session/channel.js';

const SCRIPTED = `driver:${fileURLToPath(new URL('../../../test/support/scripted-driver.js', import.meta.url))}`;

const MEMORY_BYTES = 64 * 1024 * 1024;
export const sim = (driverOptions = {}, fps = 100) => ({
  source: 'sim',
  size: { width: 32, height: 24 },
  pixelFormat: 'Mono8',
  fps,
  driverOptions: { ring: 10_000, ...driverOptions },
});
export const scripted = (driverOptions) => ({ source: SCRIPTED, driverOptions });

/** Starts a capture, and gathers what it says. `lines` has a frame or a drop for each index. */
export function listenTo(capture, limits, at) {
  const heard = { capture, lines: [], notes: [], problems: [], changes: [], triggerIndex: undefined };
  const listener = {
    batch(batch) {
      batch.frames.forEach((frame, nth) =>
        heard.lines.push({ ...frame, pixels: Buffer.from(batch.payloads[nth]) }),
      );
      capture.release(batch);
    },
    drop({ first, count, ...loss }) {
      for (let index = first; index < first + count; index++) heard.lines.push({ index, ...loss });
    },
    triggered: (index) => (heard.triggerIndex = index),
    note: (message) => heard.notes.push(message),
    problem: (message) => heard.problems.push(message),
    controlsChanged: (state) => heard.changes.push(state),
  };
  capture.start(limits, listener, at);
  return heard;
}

/** A real capture thread, until the test ends. */
export async function openCapture(context, source) {
  const thread = new CaptureThread();
  const capture = await Capture.open({ channel: 0, source, memoryLimitBytes: MEMORY_BYTES }, thread);
  context.onTestFinished(() => capture.stop().then(() => thread.close()));
  return capture;
}

/** A channel, until the test ends. */
export function channelOf(source) {
  const channel = new Channel({ id: 0, source }, MEMORY_BYTES);
  onTestFinished(() => channel.close());
  return channel;
}

/** Captures on the channel as a session does, to the end. */
export async function recordOn(channel, limits) {
  const { capture, handTo } = await channel.reserve();
  const heard = listenTo(capture, limits);
  handTo({ capture, channelFreed: capture.ended });
  await heard.capture.ended;
  return heard;
}
