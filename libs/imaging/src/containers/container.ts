import type { Extras, Values } from '#frame';
import type { ImageShape } from '../image.js';

/** In micrometres. */
export interface PixelSize {
  x: number;
  y: number;
}

/** A name under which frames have numbers. */
export interface Column {
  name: string;
  /** That of its longest list. Absent where it only ever has one number. */
  length?: number;
}

/** The columns of some frames, in the order in which they first appear. */
export interface Columns {
  list: Column[];
  /** True where the frames have more than a table may, and the rest is left out. */
  isCut: boolean;
}

/** What a container says about itself. */
export interface ContainerDescription {
  image: ImageShape;
  fps?: number;
  /** The index of the frame at the file's first position. */
  firstIndex: number;
  framesPerFile: number;
  /** After the steps. */
  pixelSize?: PixelSize;
  /** Of the file's frames, for HDF5. */
  columns?: Record<'values' | 'extras', Columns>;
  session: {
    id: string;
    name: string;
    startedAt: string;
    source: string;
    software: string;
    metadata: Record<string, unknown>;
  };
}

export interface Chunk {
  offset: number;
  size: number;
}

export interface IndexEntry {
  /** Absent for a dropped frame, which reads as zeros. */
  chunk?: Chunk;
  /** In a video, true for all but key frames: the chunk is coded from the one just before it in the file. */
  hasLeadIn?: boolean;
  /** Seconds since the session's first frame; NaN if unknown. */
  time: number;
  deviceTimestamp: bigint;
  deviceFrameId: bigint;
  values?: Values;
  extras?: Extras;
}

/** Bytes to be written at an offset in the container. */
export interface Piece {
  offset: number;
  bytes: Uint8Array;
}

export interface IndexEnd {
  /** For offset 0, and to be written last. It has at most 512 bytes, and for a Zarr shard none. */
  header: Uint8Array;
  /** The file is cut to this. */
  length: number;
}

/**
 * Takes a file's entries in order, in memory that does not grow with their count. The pieces never overlap,
 * may leave gaps that nothing reads, and do not depend on how the entries are split between calls.
 */
export interface IndexWriter {
  add(entries: IndexEntry[]): Piece[];
  finish(): IndexEnd & { pieces: Piece[] };
}

/** A format whose frames are chunks in one file. They may lie in any order, with anything between them. */
export interface Container {
  /** Infinity for one file. */
  framesPerFile(image: ImageShape, wanted?: number): number;
  /** Relative to the session's folder. */
  path(firstIndex: number, framesPerFile: number): string;
  /** `at` lies beyond every chunk. `count` may be 0. */
  planIndex(description: ContainerDescription, count: number, at: number): IndexWriter;
}
