import { Status } from '#driver';
import { CaptureLoop } from '../src/capture/capture-loop.js';
import { NewestFrame } from '../src/capture/newest-frame.js';
import { Progress } from '../src/capture/progress.js';

const GEOMETRY = { width: 2, height: 2, pixelFormat: 'Mono8', payloadBytes: 4 };
const BOOTED_MS = 1_000_000;
const CALL_MS = 0.01;
const FIRST_FRAME_MS = 0.5;

/** Time that passes only when something waits. A stall makes it jump, as SIGSTOP does. */
class VirtualTime {
  now = 0;

  constructor(private stalls) {
    this.stalls = stalls.toSorted((a, b) => a.at - b.at);
  }

  pass(ms, inWait) {
    this.now += ms;
    const [next] = this.stalls;
    if (next && this.now >= next.at && (inWait || !next.inWait)) this.now += this.stalls.shift().ms;
  }
}

/**
 * A camera that exposes frame after frame, whatever its reader does. It knows nothing of how losses are
 * counted: each frame enters its queue or finds no room, and carries its true number in `extras`.
 */
function virtualCamera(traits, time) {
  const {
    fps,
    claims,
    queue: room,
    keeps,
    stamps,
    ids,
    jitterMs = 0,
    driftPpm = 0,
    resetAt = Infinity,
  } = traits;
  const queue = [];
  const madeAt = (serial) => {
    const at = FIRST_FRAME_MS + (serial * 1000) / fps;
    return at < (traits.silentAt ?? Infinity) ? at : Infinity;
  };
  let [serial, id, deliveredAt] = [0, ids.from, FIRST_FRAME_MS];

  function runUntil(now) {
    while (deliveredAt <= now) {
      if (!traits.loseEvery || (serial + 1) % traits.loseEvery !== 0) queue.push({ serial, id });
      if (queue.length > room) queue.splice(keeps === 'oldest' ? -1 : 0, 1);
      id = ++serial === resetAt || id === ids.last ? (ids.first ?? 0) : id + 1;
      deliveredAt = Math.max(deliveredAt, madeAt(serial) + jitterMs * Math.abs(Math.sin(serial * 12.9898)));
    }
  }

  function timestampOf(frame) {
    if (stamps === 'none') return undefined;
    const ms = 5000 + (stamps === 'on delivery' ? time.now : madeAt(frame.serial) * (1 + driftPpm / 1e6));
    return BigInt(Math.round(ms * (stamps === 'ticks' ? 125_000 : 1e6)));
  }

  const device = {
    info: {
      geometry: GEOMETRY,
      live: true,
      fps: claims && claims * fps,
      triggered: traits.triggered,
      timestampUnit: stamps === 'ns' || stamps === 'on delivery' ? 'ns' : undefined,
      frameIdRange: ids.last && { first: BigInt(ids.first), last: BigInt(ids.last) },
    },
    pin: async () => {},
    async wait(timeoutMs) {
      runUntil(time.now);
      const sleepMs =
        queue.length > 0 ? 0 : Math.min(deliveredAt - time.now, traits.blocks ? Infinity : timeoutMs);
      const timedOut = queue.length === 0 && deliveredAt > time.now + sleepMs + CALL_MS;
      time.pass(sleepMs + CALL_MS, true);
      runUntil(time.now);
      const frame = timedOut ? undefined : queue.shift();
      if (!frame) return { status: Status.Timeout };
      return {
        status: Status.Success,
        frameId: BigInt(frame.id),
        timestamp: timestampOf(frame),
        extras: { serial: frame.serial },
      };
    },
    startFetch: async () => (time.pass(CALL_MS, false), 1),
    endFetch: async () => ({ status: Status.Success }),
  };

  function madeBefore(instant) {
    let count = 0;
    while (madeAt(count) < instant) count++;
    return count;
  }
  return { device, madeBefore };
}

/** Runs the real capture loop on a virtual clock. The ledger holds each frame's true number, or "lost". */
export async function runVirtually(traits, { limits = {}, stopAt, triggerAt }) {
  const time = new VirtualTime(traits.stalls);
  const { device, madeBefore } = virtualCamera(traits, time);
  const result = { ledger: [], notes: [], triggerIndex: undefined, madeBefore };
  const messages = [
    { type: 'start', limits, at: BOOTED_MS },
    { type: 'pace', pace: { batchFrames: 8, batches: 4, backlog: false } },
  ];
  const cuts = Object.entries({ stop: stopAt, trigger: triggerAt }).filter(([, at]) => at !== undefined);
  const inbox = {
    next() {
      if (messages.length > 0 || !(cuts[0]?.[1] <= time.now)) return messages.shift();
      const [type, at] = cuts.shift();
      return { type, at: BOOTED_MS + at };
    },
    wait: async (ms) => void (messages.length === 0 && time.pass(ms, false)),
  };
  function post(message) {
    const { ledger } = result;
    if (message.type === 'note') result.notes.push(message.message);
    if (message.type === 'triggered') result.triggerIndex = message.index;
    if (message.type === 'drop') {
      for (let nth = 0; nth < message.run.count; nth++) ledger[message.run.first + nth] = 'lost';
    }
    if (message.type !== 'batch') return;
    for (const { index, extras } of message.frames) ledger[index] = extras.serial;
    messages.push({ type: 'release', bufferIds: message.bufferIds });
  }

  const [realHrtime, realNow] = [process.hrtime.bigint, Date.now];
  const { wallStep } = traits;
  process.hrtime.bigint = () => BigInt(Math.round((BOOTED_MS + time.now) * 1e6));
  Date.now = () => Math.floor(1.7e12 + time.now + (time.now > wallStep?.at ? wallStep.ms : 0));
  try {
    await new CaptureLoop(device, 64 * 4096, inbox, post, new Progress(), new NewestFrame()).run();
  } finally {
    [process.hrtime.bigint, Date.now] = [realHrtime, realNow];
  }
  return { ...result, ledger: Array.from(result.ledger) };
}
