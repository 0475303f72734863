import type { Arena } from '../arena.js';
import type { Container, PixelSize } from '../containers/container.js';
import { type Indexer, type IndexPlan, inPieces } from '../containers/index-writer.js';
import type { ImageShape, Raster } from '../image.js';

export interface Sidecar {
  path: string;
  text: string;
}

export interface SidecarFacts {
  image: ImageShape;
  frameCount: number;
  fps?: number;
  /** The recipe's. Absent for the format's default. */
  framesPerFile?: number;
  /** After the steps. */
  pixelSize?: PixelSize;
}

/** Where a format's files go, relative to the session's folder. For a container's, ask `Container.path`. */
export interface FileLayout {
  /** The one flat folder that holds the frames. Empty where that is the session's own. */
  folder: string;
  fileName(index: number): string;
  indexOf(fileName: string): number | undefined;
  contentType: string;
  /** Files that describe the frames. They are written at the start, and again once the count is known. */
  sidecars(facts: SidecarFacts): Sidecar[];
}

export const PNG_EFFORTS = ['fast', 'small'] as const;

export interface EncoderSettings {
  pngEffort?: (typeof PNG_EFFORTS)[number];
  quality?: number;
}

export interface Format {
  layout: FileLayout;
  /** Present where `encode` makes chunks, which share a file. */
  container?: Container;
  /** A file's size for a camera's picture, which tells whether a session will fit. `worst` is for noise. */
  shareOfRaw: { best: number; usual: number; worst?: number };
  /** What the format cannot hold is refused before capture. */
  limits?: {
    bits?: number;
    side?: number;
    alpha?: boolean;
    framesPerFile?: number;
    /** Any other reason, as what the format "holds". */
    lacks?: (image: ImageShape) => string | undefined;
  };
  /** Whether it holds signed, 32-bit and float samples too. */
  anySamples?: boolean;
  takesQuality?: boolean;
  /** Whether `encode` only makes the picture for a `VideoEncoder`, whose chunks depend on those before them. */
  isVideo?: boolean;
  /**
   * Whether a frame must be copied out of the shared pool first. That is so where the file is the payload itself,
   * which is written after its buffer was checked, and where encoding is so slow that the buffer would be wanted back.
   */
  needsCopy: boolean | ((settings: EncoderSettings) => boolean);
  /** Absent where the file is the payload itself. The result may lie in any memory. */
  encode?: (raster: Raster, arena: Arena, settings: EncoderSettings) => Uint8Array | Promise<Uint8Array>;
  /** A shortcut to the checksum of a file that `encode` has just made. It cannot find damage. */
  checksumOf?: (file: Uint8Array) => number;
}

/** Naming in both directions. Only the very name that `fileName` gives has an index. */
export function naming(fileName: (index: number) => string): Pick<FileLayout, 'fileName' | 'indexOf'> {
  return {
    fileName,
    indexOf(name) {
      const index = Number(/\d+/.exec(name)?.[0]);
      return Number.isSafeInteger(index) && fileName(index) === name ? index : undefined;
    },
  };
}

const padded = (index: number): string => String(index).padStart(9, '0');

export function numberedFiles(extension: string, contentType: string): FileLayout {
  return {
    folder: 'frames',
    ...naming((index) => `${padded(index)}.${extension}`),
    contentType,
    sidecars: () => [],
  };
}

/** One container in the session's folder, or several that are named by their first index. */
export function splitFiles(
  extension: string,
  contentType: string,
  startIndexer: (plan: IndexPlan) => Indexer,
): Pick<Format, 'layout' | 'container'> {
  const names = naming((index) => `frames-${padded(index)}.${extension}`);
  return {
    layout: { folder: '', ...names, contentType, sidecars: () => [] },
    container: {
      framesPerFile: (_image, wanted) => wanted ?? Infinity,
      path: (firstIndex, frames) =>
        frames === Infinity ? `frames.${extension}` : names.fileName(firstIndex),
      planIndex: inPieces(startIndexer),
    },
  };
}
