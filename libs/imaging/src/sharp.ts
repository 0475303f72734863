import type { default as sharpFunction, Sharp } from 'sharp';
import { type Image, type ImageShape, samplesOf } from './image.js';

type SharpFunction = typeof sharpFunction;

let loading: Promise<SharpFunction> | undefined;

/** Loaded on first use, since it is slow to load and the default format does without it. */
export function loadSharp(): Promise<SharpFunction> {
  loading ??= import('sharp').then(({ default: sharp }) => {
    // Processors run side by side already, and no frame is seen twice.
    sharp.concurrency(1);
    sharp.cache(false);
    return sharp;
  });
  return loading;
}

/** Unless told this, sharp turns everything into 8-bit colour. */
function colourspaceOf({ channels, bits }: Pick<ImageShape, 'channels' | 'bits'>): string {
  if (channels < 3) return bits > 8 ? 'grey16' : 'b-w';
  return bits > 8 ? 'rgb16' : 'srgb';
}

export async function openImage(image: Image): Promise<Sharp> {
  const sharp = await loadSharp();
  const { width, height, channels, data } = image;
  return sharp(data, { raw: { width, height, channels }, limitInputPixels: false }).toColourspace(
    colourspaceOf(image),
  );
}

/** Runs `source` to its samples, which must have the channels and the sample size of `like`. */
export async function readSamples(
  source: Sharp,
  like: Pick<ImageShape, 'channels' | 'bits'>,
): Promise<Image> {
  const { data, info } = await source
    .toColourspace(colourspaceOf(like))
    .raw({ depth: like.bits > 8 ? 'ushort' : 'uchar' })
    .toBuffer({ resolveWithObject: true });
  const shape = { width: info.width, height: info.height, channels: info.channels, bits: like.bits };
  return { ...shape, data: samplesOf({ shape, bytes: data }) };
}

/** An image file's samples as they are stored. */
export async function decodeFile(file: Uint8Array): Promise<Image> {
  const source = (await loadSharp())(file, { ignoreIcc: true, limitInputPixels: false });
  const { channels, depth } = await source.metadata();
  if (depth !== 'uchar' && depth !== 'ushort') throw new Error(`its samples are of type ${depth}`);
  return readSamples(source, { channels, bits: depth === 'ushort' ? 16 : 8 });
}
