import { checksum } from '#frame';
import { UsageError } from '#support';
import type { Arena } from '../arena.js';
import type { Container } from '../containers/container.js';
import type { VideoSettings } from '../h264/settings.js';
import { denseBytes, describeShape, hasAlpha, type ImageShape, isOrdinary, type Raster } from '../image.js';
import { bin } from './bin.js';
import type { EncoderSettings, FileLayout, Format } from './format.js';
import { hdf5 } from './hdf5.js';
import { jpeg } from './jpeg.js';
import { mov } from './mov.js';
import { mp4 } from './mp4.js';
import { omeTiff } from './ome-tiff.js';
import { omeZarr } from './ome-zarr.js';
import { png } from './png.js';
import { tiff } from './tiff.js';
import { webp } from './webp.js';
import { zarr } from './zarr.js';

export const FORMAT_NAMES = [
  'png',
  'bin',
  'tiff',
  'jpeg',
  'webp',
  'zarr',
  'mov',
  'hdf5',
  'ome-tiff',
  'ome-zarr',
  'mp4',
] as const;
export type FormatName = (typeof FORMAT_NAMES)[number];

const FORMATS: Record<FormatName, Format> = {
  png,
  bin,
  tiff,
  jpeg,
  webp,
  zarr,
  mov,
  hdf5,
  'ome-tiff': omeTiff,
  'ome-zarr': omeZarr,
  mp4,
};

export function fileLayout(format: FormatName): FileLayout {
  return FORMATS[format].layout;
}

/** Undefined for a format with a file for each frame. */
export function containerOf(format: FormatName): Container | undefined {
  return FORMATS[format].container;
}

/** Whether frames are coded in groups of pictures, in which each depends on those before it. */
export function isVideo(format: FormatName): boolean {
  return FORMATS[format].isVideo === true;
}

export function needsCopy(recipe: EncoderSettings & { format: FormatName }): boolean {
  const { needsCopy } = FORMATS[recipe.format];
  return typeof needsCopy === 'function' ? needsCopy(recipe) : needsCopy;
}

/** The most room that encoding an image takes. */
export function worstFileBytes(format: FormatName, image: ImageShape): number {
  return denseBytes(image) * (FORMATS[format].shareOfRaw.worst ?? 1.02);
}

/** Only for a file that is fresh from the format's encoder. */
export function checksumOfEncoded(format: FormatName, file: Uint8Array): number {
  return (FORMATS[format].checksumOf ?? checksum)(file);
}

export function expectedFileBytes(
  format: FormatName,
  image: ImageShape,
  payloadBytes: number,
): { best: number; usual: number } {
  const { shareOfRaw, encode } = FORMATS[format];
  const rawBytes = encode ? denseBytes(image) : payloadBytes;
  return { best: rawBytes * shareOfRaw.best, usual: rawBytes * shareOfRaw.usual };
}

/** The part of a recipe that its format must agree with. */
interface FormatChoice extends EncoderSettings, Partial<VideoSettings> {
  format: FormatName;
  framesPerFile?: number;
  changesPixels: boolean;
}

function namesOf(suits: (format: Format) => unknown): string {
  return FORMAT_NAMES.filter((name) => suits(FORMATS[name])).join(', ');
}

/** What in the recipe does not suit its format, and the remedy. */
function objectionToSettings(recipe: FormatChoice): string | undefined {
  const { container, limits, takesQuality, isVideo, encode } = FORMATS[recipe.format];
  if (!encode && recipe.changesPixels) {
    return 'is the payload as delivered, and takes no steps that change pixels. Remove them, or choose another format';
  }
  if (recipe.quality !== undefined && !takesQuality)
    return `has no quality. Leave it out, or use ${isVideo ? 'the CRF' : 'jpeg or webp'}`;
  if ((recipe.crf ?? recipe.keyframeEvery) !== undefined && !isVideo)
    return 'has no CRF and no key frames. Leave them out, or use mp4';
  if (recipe.pngEffort === 'small' && recipe.format !== 'png')
    return 'has no PNG effort. Leave it out, or use png';
  if (recipe.framesPerFile === undefined) return undefined;
  if (!container) {
    return `has one frame per file. Leave the frames per file out, or use one of ${namesOf((format) => format.container)}`;
  }
  const most = limits?.framesPerFile ?? Infinity;
  return recipe.framesPerFile > most ? `holds at most ${most} frames per file. Ask for fewer` : undefined;
}

/** Why the format cannot hold the image, and the remedy. */
function objectionToImage(name: FormatName, shape: ImageShape): string | undefined {
  const {
    limits: { bits = Infinity, side = Infinity, alpha = true, lacks } = {},
    anySamples,
    container,
  } = FORMATS[name];
  const image = `the image is ${describeShape(shape)}`;
  // Whoever asked for a container is shown containers.
  const use = (files: string): string => (container ? 'hdf5 or ome-tiff' : files);
  if (!anySamples && !isOrdinary(shape)) {
    return `holds no signed, 32-bit or float samples, and ${image}. Use one of ${namesOf((format) => format.anySamples)}`;
  }
  if (shape.bits > bits)
    return `holds ${bits} bits, and ${image}. Add the step to8bit, or use ${use('png, tiff or zarr')}`;
  if (hasAlpha(shape) && !alpha) return `holds no alpha, and ${image}. Use ${use('png, tiff, webp or zarr')}`;
  if (Math.max(shape.width, shape.height) > side) {
    return `holds at most ${side} pixels a side, and ${image}. Crop, bin or resize it, or use ${use('png')}`;
  }
  const lack = lacks?.(shape);
  return lack && `${lack}, and ${image}. Use ${use('tiff')}`;
}

type Encoder = (raster: Raster, arena: Arena) => Uint8Array | Promise<Uint8Array>;

/** Undefined where the file is the payload itself. */
export function planEncoder(recipe: FormatChoice, shape: ImageShape): Encoder | undefined {
  const problem = objectionToSettings(recipe) ?? objectionToImage(recipe.format, shape);
  if (problem) throw new UsageError(`The ${recipe.format} format ${problem}.`);
  const { encode } = FORMATS[recipe.format];
  return encode && ((raster, arena) => encode(raster, arena, recipe));
}
