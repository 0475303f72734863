// How a page's samples lie in the file, and what decodes them.
import type { Geometry } from '#frame';
import type { Awaitable } from '../../contract.js';
import type { SampleType } from '../samples.js';
import type { Directory } from './directory.js';

/** A chunk is a strip or a tile. A layer is the chunks of one slice, and of one sample where samples lie apart. */
export interface Page {
  directory: Directory;
  geometry: Geometry;
  type: SampleType;
  codec: Codec;
  predictor: number;
  samples: number;
  /** Samples per pixel of a frame: all of them, or 1 where each is a frame of its own. */
  channels: number;
  slices: number;
  isTiled: boolean;
  chunk: {
    width: number;
    height: number;
    samples: number;
    rowBytes: number;
    across: number;
    perLayer: number;
  };
  offsets: number[];
  byteCounts: number[];
}

/** Compressed strips or tiles, and how many rows each holds. */
export interface Chunks {
  stored: Buffer[];
  rows: number[];
}

export interface Codec {
  name: string;
  /** At most this many bytes come of one, so a header that asks for more is false. */
  maxRatio: number;
  predicts?: boolean;
  /** True where `decode` gives a byte for each sample, whatever the file's depth. */
  unpacks?: boolean;
  /** Gives the rows of all the chunks, one after the other. */
  decode(chunks: Chunks, page: Page): Awaitable<Uint8Array>;
}
