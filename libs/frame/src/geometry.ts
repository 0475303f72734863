import { z } from 'zod';
import { describeIssues, UsageError } from '#support';
import { PIXEL_FORMATS, type PixelFormat, pixelFormatSchema } from './pixel-format.js';

const MAX_PAYLOAD_BYTES = 512 * 1024 * 1024;

export const sideSchema = z.int().min(1).max(1_000_000);

/** The shape of every frame in a session. */
export const geometrySchema = z
  .object({
    width: sideSchema,
    height: sideSchema,
    pixelFormat: pixelFormatSchema,
    /** Bytes from one row to the next. Absent where rows follow each other with no padding. */
    stride: z.int().min(1).optional(),
    /** What the device delivers per frame: the image, then any trailer. */
    payloadBytes: z.int().min(1).max(MAX_PAYLOAD_BYTES, 'a frame may hold at most 512 MiB'),
  })
  .superRefine((geometry, context) => {
    const { width, pixelFormat, stride, payloadBytes } = geometry;
    const least = rowBytes(width, pixelFormat);
    if (stride !== undefined && stride < least) {
      context.addIssue(
        `a row of ${width} ${pixelFormat} pixels takes ${least} bytes, more than the stride of ${stride}`,
      );
    } else if (payloadBytes < imageBytes(geometry)) {
      context.addIssue(
        `the image takes ${imageBytes(geometry)} bytes, more than the payload of ${payloadBytes}`,
      );
    }
  });

export interface Geometry {
  width: number;
  height: number;
  pixelFormat: PixelFormat;
  stride?: number;
  payloadBytes: number;
}

export type ImageLayout = Omit<Geometry, 'payloadBytes'>;

/** Bytes taken by `width` pixels. Formats that code pixels in pairs fill up the last pair. */
export function rowBytes(width: number, pixelFormat: PixelFormat): number {
  const { wireBits, packing } = PIXEL_FORMATS[pixelFormat];
  const paired = packing === 'yuyv' || packing === 'uyvy';
  return Math.ceil(((paired ? width + (width % 2) : width) * wireBits) / 8);
}

/** Without a stride, the packed formats are one run of bits: a row may start inside a byte. */
export function imageBytes({ width, height, pixelFormat, stride }: ImageLayout): number {
  if (stride !== undefined) return stride * height;
  const packed = PIXEL_FORMATS[pixelFormat].packing.endsWith('packed');
  return packed ? rowBytes(width * height, pixelFormat) : rowBytes(width, pixelFormat) * height;
}

/** Checks a layout that came from outside. The payload defaults to the bare image. */
export function makeGeometry(layout: ImageLayout & { payloadBytes?: number }): Geometry {
  const result = geometrySchema.safeParse({
    ...layout,
    payloadBytes: layout.payloadBytes ?? imageBytes(layout),
  });
  if (result.success) return result.data;
  const cause = describeIssues(result.error, 1);
  throw new UsageError(`Unusable frame layout: ${cause}. Check the size, the pixel format and the stride.`);
}
