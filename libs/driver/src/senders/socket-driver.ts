import { resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { formatSeconds, UsageError } from '#support';
import { platform } from '#system';
import type { Driver, DriverContext, SourceSettings } from '../contract.js';
import type { FrameSource } from '../replay/frame-source.js';
import { ReplayDriver } from '../replay/replay-driver.js';
import { confirmLayout, parseDriverOptions, refuseSettings, ringOption, wholeNumber } from '../settings.js';
import { Listener } from './listener.js';
import type { Introduction } from './sender.js';
import { type Senders, SenderSource, sparingly } from './sender-source.js';

const LOOK_MS = 5;
/** A look at an idle channel, as when the service starts, does not wait for a sender to come. */
const IDLE_OPEN_MS = 100;
const HINT = 'Check that the sender is running, and connected.';

const optionsSchema = z.strictObject({
  // The acquirer gives up on any source after a minute.
  openTimeoutMs: wholeNumber(0).pipe(z.number().max(55_000)).default(20_000),
  ring: ringOption,
});

export function checkSenderSettings(settings: SourceSettings, sourceName: string): void {
  refuseSettings(settings, ['loop', 'stride'], sourceName);
  if (platform.hasUnixSockets) return;
  throw new UsageError(
    `${settings.source} needs Unix sockets, which Node.js lacks on this system. ` +
      'Run Framewell under WSL, or pipe raw frames into --source -.',
  );
}

/** Frames from another program, at `socket:PATH`. */
export function createSocketDriver(context: DriverContext): Driver {
  const { settings } = context;
  checkSenderSettings(settings, 'a socket');
  const name = settings.source.slice('socket:'.length);
  if (!name) throw new UsageError('socket: needs a path, such as socket:/tmp/camera.sock.');
  const { openTimeoutMs, ring } = parseDriverOptions(optionsSchema, settings, 'a socket');
  const waitMs = context.idle ? IDLE_OPEN_MS : openTimeoutMs;
  return new ReplayDriver(() => openSocket(resolve(name), waitMs, context), { fps: settings.fps, ring });
}

async function openSocket(path: string, waitMs: number, context: DriverContext): Promise<FrameSource> {
  const note = sparingly(context);
  const listener = await Listener.claim(path, note, !context.idle);
  try {
    const introduction = await awaitSender(listener, path, waitMs, context.signal);
    confirmLayout(context.settings, introduction.geometry, "The sender's frame");
    const senders = context.settings.reconnect && introduction.live ? onlyThisSender(listener) : listener;
    const source = new SenderSource(senders, introduction, note, HINT);
    return Object.assign(source, { close: () => listener.leave() });
  } catch (error) {
    listener.leave();
    throw error;
  }
}

/** With --reconnect, capture waits for the next sender itself, and counts the frames that were due meanwhile. */
function onlyThisSender(listener: Listener): Senders {
  const { sender } = listener;
  return {
    current(timeoutMs) {
      if (listener.sender !== sender) throw new Error('The sender went away.');
      return listener.current(timeoutMs);
    },
    dismiss: (refusal) => listener.dismiss(refusal),
  };
}

async function awaitSender(
  listener: Listener,
  path: string,
  waitMs: number,
  signal?: AbortSignal,
): Promise<Introduction> {
  for (const deadline = performance.now() + waitMs; ; await delay(LOOK_MS)) {
    signal?.throwIfAborted();
    const { sender, refusal = '' } = listener;
    if (sender?.introduction) return sender.introduction;
    if (performance.now() < deadline) continue;
    const waited = waitMs > IDLE_OPEN_MS ? `, after ${formatSeconds(waitMs / 1000)}` : '';
    throw new UsageError(
      sender
        ? `The sender at ${path} has not said what its frames are${waited}. Have it send one, or give it their shape.`
        : `No sender is connected to ${path}${waited}. Start the program that sends the frames. ${refusal}`.trim(),
    );
  }
}
