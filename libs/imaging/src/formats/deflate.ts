import type { Arena } from '../arena.js';
import { denseStride, pixelBytes, type Raster } from '../image.js';

/** Above the kernel's strip of rows, together with its overrun and a block's header. */
const SPARE_BYTES = 16_384;

interface Framing {
  /** Whether the rows are PNG's: filtered and big-endian. Otherwise they go as they are. */
  png: boolean;
  /** Bytes left free for the container, before and after the stream. */
  head: number;
  tail: number;
}

/** Compresses with our own kernel, straight into the file that will hold the stream. */
export function deflate(
  { shape, bytes, stride }: Raster,
  arena: Arena,
  { png, head, tail }: Framing,
): Buffer {
  const rowBytes = denseStride(shape);
  // The kernel stores whatever it cannot shrink, at five bytes for 2 kB or more. It finds that out at most
  // one strip too late, and a code has under 16 bits.
  const stripBytes = rowBytes + SPARE_BYTES;
  const file = arena.alloc(head + Math.ceil((rowBytes + 1) * shape.height * 1.005) + 2 * stripBytes + tail);
  const length = arena.kernels.deflateRows(
    bytes.byteOffset,
    stride,
    rowBytes,
    shape.height,
    png ? pixelBytes(shape) : 0,
    png && shape.bits > 8,
    arena.alloc(stripBytes).byteOffset,
    file.byteOffset + head,
  );
  return Buffer.from(file.buffer, file.byteOffset, head + length + tail);
}
