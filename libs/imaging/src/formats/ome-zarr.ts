import { inflateSync } from 'node:zlib';
import type { Arena } from '../arena.js';
import { join, le } from '../containers/bytes.js';
import type { Container } from '../containers/container.js';
import { inPieces } from '../containers/index-writer.js';
import { indexShard } from '../containers/shard.js';
import { denseBytes, type ImageShape, pixelBytes, type Raster, sampleBytes } from '../image.js';
import { zlibStream } from './deflate.js';
import type { FileLayout, Format } from './format.js';
import { toPlanes } from './zarr.js';
import { chunkFiles, chunkShape, LITTLE_ENDIAN, zarrSidecars } from './zarr-metadata.js';

const GROUP = 'frames.ome.zarr';
const SHARD_BYTES = 2 ** 30;
/** A reader loads a shard's whole index, of 16 bytes a frame, and even the last shard has all of it. */
const SHARD_FRAMES = { usual: 65_536, most: 1_000_000 };

/** Version 2 of the frame, and 1 of its codec. The flags say: zlib, not split, shuffled. */
const BLOSC = [2, 1, 0x71];
const BLOSC_BLOCK = 20;
const BLOSC_STREAM = BLOSC_BLOCK + 4;
const MAX_BLOCK_BYTES = 2 ** 29 - 4096;

/** A Blosc frame of one block, since Zarr has no other standard codec that shuffles. */
function encode(raster: Raster, arena: Arena): Uint8Array {
  const length = denseBytes(raster.shape);
  // Making the planes first would take as long as coding them.
  const wholePixels = pixelBytes(raster.shape) === 3;
  const source = wholePixels ? raster : toPlanes(raster, arena);
  const frame = zlibStream(source, arena, { coding: 'shuffled', wholePixels, head: BLOSC_STREAM });
  const stream = frame.subarray(BLOSC_STREAM);
  // Blosc takes a stream that is exactly as long as its block for the block itself.
  if (stream.length === length) stream.set(inflateSync(stream));
  const sizes = le(4, length, length, frame.length, BLOSC_BLOCK, stream.length);
  frame.set(join(le(1, ...BLOSC, sampleBytes(raster.shape)), sizes));
  return frame;
}

function framesPerFile(image: ImageShape, wanted?: number): number {
  return wanted ?? Math.min(SHARD_FRAMES.usual, Math.ceil(SHARD_BYTES / denseBytes(image)));
}

function sharding(image: ImageShape): object {
  const blosc = { cname: 'zlib', clevel: 1, shuffle: 'shuffle', typesize: sampleBytes(image), blocksize: 0 };
  const configuration = {
    chunk_shape: chunkShape(image, 1),
    codecs: [LITTLE_ENDIAN, { name: 'blosc', configuration: blosc }],
    index_codecs: [LITTLE_ENDIAN, { name: 'crc32c' }],
    index_location: 'end',
  };
  return { name: 'sharding_indexed', configuration };
}

const layout: FileLayout = {
  ...chunkFiles(GROUP),
  contentType: 'application/octet-stream',
  sidecars: (facts) =>
    zarrSidecars(GROUP, facts, framesPerFile(facts.image, facts.framesPerFile), [sharding(facts.image)]),
};

const container: Container = {
  framesPerFile,
  path: (firstIndex, frames) => `${layout.folder}/${layout.fileName(Math.floor(firstIndex / frames))}`,
  planIndex: inPieces(indexShard),
};

/** The array of `zarr`, with many frames to a file. */
export const omeZarr: Format = {
  layout,
  container,
  needsCopy: false,
  shareOfRaw: { best: 0.2, usual: 0.95 },
  limits: {
    framesPerFile: SHARD_FRAMES.most,
    lacks: (image) => (denseBytes(image) > MAX_BLOCK_BYTES ? 'holds frames of under 512 MiB' : undefined),
  },
  anySamples: true,
  encode,
};
