import { messageOf } from '#support';
import type { FormatName } from '../formats/index.js';
import { describeShape, type Image, type ImageShape, samplesOf } from '../image.js';
import { hasSharp } from '../sharp.js';
import { decodeHdf5, decodeOmeTiff, decodeOmeZarr, decodeZarr } from './chunks.js';
import { decodeFfvhuff } from './ffvhuff.js';
import { decodeH264 } from './h264.js';
import { decodePicture } from './picture.js';
import { decodePlainPng } from './plain-png.js';
import { decodeTiff } from './tiff.js';

/** Gives dense, aligned samples. These share no code with the encoders, so that each checks the other. */
type Decoder = (bytes: Uint8Array, image: ImageShape, video: string) => Uint8Array | Promise<Uint8Array>;

const DECODERS: Record<Exclude<FormatName, 'bin'>, Decoder> = {
  png: async (bytes, image) => ((await hasSharp()) ? decodePicture : decodePlainPng)(bytes, image),
  jpeg: decodePicture,
  webp: decodePicture,
  tiff: decodeTiff,
  zarr: decodeZarr,
  mov: decodeFfvhuff,
  hdf5: decodeHdf5,
  'ome-tiff': decodeOmeTiff,
  'ome-zarr': decodeOmeZarr,
  mp4: decodeH264,
};

/**
 * The samples that a frame's file, or its chunk in a container, holds. `image` is the session's. A video's chunk comes
 * after its lead-in, and `video` tells apart those that are read side by side.
 */
export async function decodeFrame(
  format: FormatName,
  bytes: Uint8Array,
  image: ImageShape,
  video = '',
): Promise<Image> {
  if (format === 'bin') throw new TypeError('A bin file is a payload, which only its geometry describes.');
  try {
    return {
      ...image,
      data: samplesOf({ shape: image, bytes: await DECODERS[format](bytes, image, video) }),
    };
  } catch (error) {
    const cause = messageOf(error).trim();
    throw new Error(`The ${format} frame cannot be read as ${describeShape(image)}: ${cause}.`, {
      cause: error,
    });
  }
}
