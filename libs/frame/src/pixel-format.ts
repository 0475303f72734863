import { z } from 'zod';

/** Indexed by where the red sample lies in a 2x2 tile. */
export const BAYER_ORDERS = ['RG', 'GR', 'GB', 'BG'] as const;
export type BayerOrder = (typeof BAYER_ORDERS)[number];

export function redSite(order: BayerOrder): [x: number, y: number] {
  const index = BAYER_ORDERS.indexOf(order);
  return [index & 1, index >> 1];
}

/** How samples lie in the payload. `plain` is one byte, or one little-endian word, per sample. */
export type Packing = 'plain' | 'bgr' | 'big-endian' | 'lsb-packed' | 'gige-packed' | 'yuyv' | 'uyvy';

export interface PixelFormatInfo {
  /** Channels once unpacked. */
  channels: 1 | 2 | 3 | 4;
  /** Significant bits per sample. */
  bits: number;
  /** Bits per pixel in the payload. */
  wireBits: number;
  packing: Packing;
  bayer?: BayerOrder;
}

function format(channels: 1 | 2 | 3 | 4, bits: number, packing: Packing = 'plain'): PixelFormatInfo {
  const sampleBits = packing.endsWith('packed') ? bits : Math.ceil(bits / 8) * 8;
  const wireBits = packing === 'yuyv' || packing === 'uyvy' ? 16 : channels * sampleBits;
  return { channels, bits, wireBits, packing };
}

const SINGLE_CHANNEL = {
  '8': format(1, 8),
  '10': format(1, 10),
  '12': format(1, 12),
  '14': format(1, 14),
  '16': format(1, 16),
  '10p': format(1, 10, 'lsb-packed'),
  '12p': format(1, 12, 'lsb-packed'),
  '12Packed': format(1, 12, 'gige-packed'),
  '16BE': format(1, 16, 'big-endian'),
};
const COLOUR = {
  RGB8: format(3, 8),
  BGR8: format(3, 8, 'bgr'),
  RGBA8: format(4, 8),
  BGRA8: format(4, 8, 'bgr'),
  RGB16: format(3, 16),
  RGB16BE: format(3, 16, 'big-endian'),
  RGBA16: format(4, 16),
  MonoA8: format(2, 8),
  MonoA16: format(2, 16),
  YUYV: format(3, 8, 'yuyv'),
  UYVY: format(3, 8, 'uyvy'),
};

export type PixelFormat =
  `${'Mono' | `Bayer${BayerOrder}`}${keyof typeof SINGLE_CHANNEL}` | keyof typeof COLOUR;

const BAYER_TILES: Record<BayerOrder, string> = { RG: 'rggb', GR: 'grbg', GB: 'gbrg', BG: 'bggr' };

export const PIXEL_FORMATS = Object.fromEntries([
  ...Object.entries(SINGLE_CHANNEL).flatMap(([depth, info]) => [
    [`Mono${depth}`, info],
    ...BAYER_ORDERS.map((bayer) => [`Bayer${bayer}${depth}`, { ...info, bayer }]),
  ]),
  ...Object.entries(COLOUR),
]) as Record<PixelFormat, PixelFormatInfo>;

const PIXEL_FORMAT_NAMES = Object.keys(PIXEL_FORMATS) as PixelFormat[];

/** ffmpeg's names, and GenICam's older ones. */
const ALIASES: Record<string, PixelFormat> = {
  gray: 'Mono8',
  gray8: 'Mono8',
  gray10le: 'Mono10',
  gray12le: 'Mono12',
  gray14le: 'Mono14',
  gray16: 'Mono16',
  gray16le: 'Mono16',
  gray16be: 'Mono16BE',
  ya8: 'MonoA8',
  ya16le: 'MonoA16',
  rgb24: 'RGB8',
  rgb8packed: 'RGB8',
  bgr24: 'BGR8',
  bgr8packed: 'BGR8',
  rgba: 'RGBA8',
  rgba8packed: 'RGBA8',
  bgra: 'BGRA8',
  bgra8packed: 'BGRA8',
  rgb48: 'RGB16',
  rgb48le: 'RGB16',
  rgb48be: 'RGB16BE',
  rgba64le: 'RGBA16',
  yuyv422: 'YUYV',
  yuv422_8: 'YUYV',
  yuv422_yuyv_packed: 'YUYV',
  uyvy422: 'UYVY',
  yuv422_8_uyvy: 'UYVY',
  yuv422packed: 'UYVY',
};
for (const order of BAYER_ORDERS) {
  ALIASES[`bayer_${BAYER_TILES[order]}8`] = `Bayer${order}8`;
  ALIASES[`bayer_${BAYER_TILES[order]}16le`] = `Bayer${order}16`;
  ALIASES[`bayer_${BAYER_TILES[order]}16be`] = `Bayer${order}16BE`;
}

const BY_LOWER_CASE_NAME = new Map<string, PixelFormat>([
  ...PIXEL_FORMAT_NAMES.map((name) => [name.toLowerCase(), name] as const),
  ...Object.entries(ALIASES),
]);

/** Accepts GenICam's and ffmpeg's names, in any letter case. */
export function findPixelFormat(name: string): PixelFormat | undefined {
  return BY_LOWER_CASE_NAME.get(name.trim().toLowerCase());
}

/** A pixel format under its one canonical name, as stored and sent. */
export const pixelFormatSchema = z.enum(PIXEL_FORMAT_NAMES);
