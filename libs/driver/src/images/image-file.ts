import sharp, { type Sharp } from 'sharp';
import { type Geometry, makeGeometry, type PixelFormat } from '#frame';

// The cache would keep files open and answer for a path whose file has changed.
sharp.cache(false);

export interface ImagePage {
  path: string;
  page: number;
}

/** By sample type and number of channels: the pixel format, and the colour space that leaves values alone. */
const LAYOUTS: Record<string, [PixelFormat, string] | undefined> = {
  uchar1: ['Mono8', 'b-w'],
  uchar2: ['MonoA8', 'srgb'],
  uchar3: ['RGB8', 'srgb'],
  uchar4: ['RGBA8', 'srgb'],
  ushort1: ['Mono16', 'grey16'],
  ushort2: ['MonoA16', 'grey16'],
  ushort3: ['RGB16', 'rgb16'],
  ushort4: ['RGBA16', 'rgb16'],
};

export interface ImageFile {
  geometry: Geometry;
  pages: number;
  /** The samples as stored, in the layout of `geometry`. */
  decode(): Promise<Uint8Array>;
}

export async function inspectImage({ path, page }: ImagePage): Promise<ImageFile> {
  // Microscopes write private TIFF tags, which are warnings. makeGeometry limits the size.
  const image = sharp(path, { page, ignoreIcc: true, failOn: 'error', limitInputPixels: false });
  const { width, height, depth, channels, space, pages = 1 } = await image.metadata();
  const layout = LAYOUTS[`${depth}${channels}`];
  if (!layout || !['b-w', 'grey16', 'srgb', 'rgb16'].includes(space)) {
    throw new Error(`it is ${space} with ${depth} samples, not grey or RGB of 8 or 16 unsigned bits`);
  }
  const [pixelFormat, colourSpace] = layout;
  const raw = (): Sharp => image.toColourspace(colourSpace).raw({ depth });
  return {
    geometry: makeGeometry({ width, height, pixelFormat }),
    pages,
    async decode() {
      const samples = await raw().toBuffer();
      // Asked for 8-bit grey, sharp drops the alpha. So that comes as RGBA, and loses two channels here.
      return pixelFormat === 'MonoA8' ? samples.filter((_, index) => index % 4 >= 2) : samples;
    },
  };
}
