import { type Geometry, makeGeometry, plainPixelFormat } from '#frame';
import { UsageError } from '#support';
import type { SessionRecord } from '../session-record.js';

/** The layout of a recording's frames when they are sent again: the payloads of `bin`, and else the saved images. */
export function replayGeometry({ format, frame, image }: SessionRecord): Geometry {
  if (format === 'bin') return frame;
  const { width, height, channels, bits } = image;
  // Where no pixel format has the image's own depth, a deeper one holds the same samples.
  const formats = [bits, 16, 32].map((depth) => plainPixelFormat({ ...image, bits: Math.max(bits, depth) }));
  const pixelFormat = formats.find(Boolean);
  if (pixelFormat) return makeGeometry({ width, height, pixelFormat });
  throw new UsageError(
    `The recording cannot be replayed: no pixel format has ${channels} samples of ${bits} bits.`,
  );
}
