import { setTimeout } from 'node:timers/promises';

const [ACROSS, DOWN] = [4, 4];
export const [DARK, LIGHT] = [32, 224];

/** The squares of a frame show its number plus one in binary, so that lossy coding cannot hide which it is. */
export function drawNumber(
  number,
  { width, height, channels = 1 },
  into = Buffer.alloc(width * height * channels),
) {
  for (let at = 0; at < width * height * channels; at++) {
    const pixel = Math.floor(at / channels);
    const [x, y] = [(pixel % width) / width, Math.floor(pixel / width) / height];
    into[at] = ((number + 1) >> (Math.floor(y * DOWN) * ACROSS + Math.floor(x * ACROSS))) & 1 ? LIGHT : DARK;
  }
  return into;
}

/** The number that a grey picture shows: 'black', or 'garbled' where it is no frame of ours. */
export function readNumber(grey, { width, height }, stride = width) {
  const middle = (square, squares, side) => Math.floor(((square + 0.5) * side) / squares);
  const squares = Array.from(
    { length: ACROSS * DOWN },
    (_, at) =>
      grey[middle(Math.floor(at / ACROSS), DOWN, height) * stride + middle(at % ACROSS, ACROSS, width)],
  );
  if (grey.every((level) => level < 8)) return 'black';
  if (squares.some((level) => Math.abs(level - DARK) > 20 && Math.abs(level - LIGHT) > 20)) return 'garbled';
  return squares.reduce((sum, level, bit) => sum + (level > 128 ? 2 ** bit : 0), 0) - 1;
}

// Its options: `count` frames, of which it loses those in `lose`. With `rate` it is live, and never overruns.
export default function createNumberedDriver({ settings: { driverOptions } }) {
  const { count = Infinity, lose = '', rate, width = 64, height = 48, pixelFormat = 'Mono8' } = driverOptions;
  const lost = String(lose).split(',').filter(Boolean).map(Number);
  const shape = { width, height, channels: pixelFormat === 'RGB8' ? 3 : 1 };
  const geometry = { width, height, pixelFormat, payloadBytes: width * height * shape.channels };
  const respond = (fields) => ({ channelId: 0, deviceBufferId: 0, durationMs: 0, status: 0, ...fields });
  let [next, startedAt] = [0, undefined];
  return {
    open: () => respond({ device: { geometry, live: rate !== undefined, fps: Number(rate ?? 25) } }),
    pinBuffer: () => respond(),
    unpinBuffer: () => respond(),
    async waitForNotification() {
      if (next >= count) return respond({ status: 2, endOfStream: true });
      const earlyMs = rate ? (startedAt ??= performance.now()) + (1000 * next) / rate - performance.now() : 0;
      if (earlyMs > 0) return setTimeout(Math.min(earlyMs, 10), respond({ status: 1 }));
      const loss = lost.includes(next) ? { reason: 'incomplete' } : undefined;
      return respond({ deviceBufferId: next, frameId: BigInt(next++), lost: loss });
    },
    startFetchingData({ deviceBufferId }, buffer) {
      drawNumber(deviceBufferId, shape, buffer);
      return respond({ fetchId: deviceBufferId });
    },
    endFetchingData: () => respond(),
    close: () => respond(),
  };
}
