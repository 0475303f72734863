import { checksum, joinChecksums } from '#frame';
import type { Arena } from '../arena.js';
import { type Raster, sampleBytes, toImage } from '../image.js';
import { openImage } from '../sharp.js';
import { zlibStream } from './deflate.js';
import { type Format, numberedFiles } from './format.js';

const SIGNATURE = [0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a];
const COLOUR_TYPES = { 1: 0, 2: 4, 3: 2, 4: 6 };

/** A chunk is its length and type, its data, and a checksum. */
const CHUNK_HEAD = 8;
const CHUNK_TYPE = 4;
const CHUNK_TAIL = 4;
const IHDR_DATA = SIGNATURE.length + CHUNK_HEAD;
const IHDR_END = IHDR_DATA + 13;
const IDAT_DATA = IHDR_END + CHUNK_TAIL + CHUNK_HEAD;
const AFTER_IDAT = CHUNK_TAIL + CHUNK_HEAD + CHUNK_TAIL;

/** Makes a chunk around data that is in place already. */
function wrapChunk(file: Buffer, type: string, start: number, end: number): void {
  file.writeUInt32BE(end - start, start - CHUNK_HEAD);
  file.write(type, start - CHUNK_TYPE, 'latin1');
  file.writeUInt32BE(checksum(file.subarray(start - CHUNK_TYPE, end)), end);
}

/** Our own encoder, since none on npm keeps up with a camera. See docs/processing.md. */
export function encodeFast(raster: Raster, arena: Arena): Uint8Array {
  const { shape } = raster;
  const file = zlibStream(raster, arena, { coding: 'png', head: IDAT_DATA, tail: AFTER_IDAT });
  const idatEnd = file.length - AFTER_IDAT;

  file.set(SIGNATURE);
  file.writeUInt32BE(shape.width, IHDR_DATA);
  file.writeUInt32BE(shape.height, IHDR_DATA + 4);
  file.set([8 * sampleBytes(shape), COLOUR_TYPES[shape.channels], 0, 0, 0], IHDR_DATA + 8);
  wrapChunk(file, 'IHDR', IHDR_DATA, IHDR_END);

  wrapChunk(file, 'IDAT', IDAT_DATA, idatEnd);
  wrapChunk(file, 'IEND', file.length - CHUNK_TAIL, file.length - CHUNK_TAIL);
  return file;
}

async function encodeSmall(raster: Raster, arena: Arena): Promise<Uint8Array> {
  const source = await openImage(toImage(raster, arena));
  return source.png({ compressionLevel: 6, adaptiveFiltering: true }).toBuffer();
}

/** The chunk after IHDR states its own checksum. In our encoder's files that is nearly all of the bytes. */
function checksumOf(bytes: Uint8Array): number {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const start = IDAT_DATA - CHUNK_TYPE;
  const end = IDAT_DATA + file.readUInt32BE(IDAT_DATA - CHUNK_HEAD);
  const upToEnd = joinChecksums(checksum(file.subarray(0, start)), file.readUInt32BE(end), end - start);
  return checksum(file.subarray(end), upToEnd);
}

export const png: Format = {
  layout: numberedFiles('png', 'image/png'),
  needsCopy: ({ pngEffort }) => pngEffort === 'small',
  shareOfRaw: { best: 0.2, usual: 0.65 },
  encode: (raster, arena, { pngEffort }) => (pngEffort === 'small' ? encodeSmall : encodeFast)(raster, arena),
  checksumOf,
};
