// How H.264 is made, by processors and by `export` alike.
import { z } from 'zod';
import type { ImageShape } from '../image.js';

/** docs/video.md has the measurements behind these. */
export const USUAL_VIDEO = { crf: 23, keyframeEvery: 25 };
export type VideoSettings = typeof USUAL_VIDEO;

/** 0 would be lossless, in a profile that few players have. */
export const MIN_CRF = 1;
export const MAX_CRF = 51;
export const MAX_KEYFRAME_EVERY = 100_000;
export const videoSettingsSchema = z
  .object({
    crf: z.int().min(MIN_CRF).max(MAX_CRF).describe('The quality of mp4, which is lossy. Lower is better'),
    keyframeEvery: z.int().min(1).max(MAX_KEYFRAME_EVERY).describe('The longest group of pictures in mp4'),
  })
  .partial();

export function videoSettings(given: Partial<VideoSettings>): VideoSettings {
  return {
    crf: given.crf ?? USUAL_VIDEO.crf,
    keyframeEvery: given.keyframeEvery ?? USUAL_VIDEO.keyframeEvery,
  };
}

export type Picture = Pick<ImageShape, 'width' | 'height' | 'channels'>;

/** Colour has half the resolution, so the sides must be even. */
export function evenSided<T extends Picture>(picture: T): T {
  const { width, height } = picture;
  return { ...picture, width: width + (width % 2), height: height + (height % 2) };
}

export function paddingNote(image: Picture): string | undefined {
  const { width, height } = evenSided(image);
  if (width === image.width && height === image.height) return undefined;
  return `H.264 needs even sides, so ${image.width}x${image.height} is padded with black to ${width}x${height}.`;
}

/** Grey keeps all its 256 levels. Colour has the limited range, which is what players assume. */
export const hasFullRange = ({ channels }: Picture): boolean => channels === 1;

/** x264 gives a faster video fewer bits for each frame. Told one rate, it makes a CRF mean the same at any. */
export const CODING_FPS = 25;

/**
 * ffmpeg's options for an output without B-frames, in BT.601, which OpenCV assumes whatever a file says.
 * `more` are further parameters of x264.
 */
export function x264Options(picture: Picture, crf: number, more: string[]): string[] {
  const range = hasFullRange(picture) ? 'pc' : 'tv';
  return [
    ...['-vf', `scale=in_range=pc:out_range=${range}:out_color_matrix=bt601,format=yuv420p`],
    ...['-color_range', range, '-colorspace', 'smpte170m'],
    ...['-c:v', 'libx264', '-preset', 'superfast', '-crf', String(crf)],
    ...['-x264-params', ['bframes=0', 'scenecut=0', 'force-cfr=1', `fps=${CODING_FPS}`, ...more].join(':')],
  ];
}
