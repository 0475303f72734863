import { inflateSync } from 'node:zlib';
import { messageOf } from '#support';
import type { SampleType } from '../samples.js';
import { damaged } from '../stack.js';
import type { Directory } from './directory.js';
import type { Chunks, Codec, Page } from './layout.js';

function eachChunk(decode: (stored: Buffer, most: number) => Uint8Array): Codec['decode'] {
  return ({ stored, rows }, { chunk }) => {
    const parts = stored.map((bytes, index) => {
      const length = (rows[index] as number) * chunk.rowBytes;
      const part = decode(bytes, chunk.height * chunk.rowBytes);
      if (part.length < length) throw new Error('a strip or tile is too short');
      return part.subarray(0, length);
    });
    return parts.length === 1 ? (parts[0] as Uint8Array) : Buffer.concat(parts);
  };
}

const decodeZstd: Codec['decode'] = async (chunks, page) =>
  eachChunk((await import('./zstd.js')).decompressZstd)(chunks, page);
const asBytes: Codec['decode'] = async (chunks, page) =>
  (await import('./libtiff.js')).decodeAsBytes(chunks, page);
const asPicture: Codec['decode'] = async (chunks, page) =>
  (await import('./libtiff.js')).decodeAsPicture(chunks, page);
const inflate = eachChunk((stored, most) => inflateSync(stored, { maxOutputLength: most }));

const DEFLATE: Codec = { name: 'Deflate', maxRatio: 1032, predicts: true, decode: inflate };
const FAX: Codec = { name: 'CCITT', maxRatio: 100_000, unpacks: true, decode: asPicture };
const YCBCR: Codec = { name: 'YCbCr', maxRatio: 8192, unpacks: true, decode: asPicture };
const CODECS: Record<number, Codec | undefined> = {
  1: { name: 'none', maxRatio: 1, decode: eachChunk((stored) => stored) },
  2: FAX,
  3: FAX,
  4: FAX,
  5: { name: 'LZW', maxRatio: 2731, predicts: true, decode: asBytes },
  7: { name: 'JPEG', maxRatio: 8192, unpacks: true, decode: asPicture },
  8: DEFLATE,
  32_773: { name: 'PackBits', maxRatio: 64, decode: asBytes },
  32_946: DEFLATE,
  50_000: { name: 'Zstandard', maxRatio: 32_768, predicts: true, decode: decodeZstd },
  50_001: { name: 'WebP', maxRatio: 100_000, unpacks: true, decode: asPicture },
};
const UNREAD: Record<number, string | undefined> = {
  6: 'old-style JPEG',
  33_003: 'JPEG 2000',
  33_005: 'JPEG 2000',
  34_712: 'JPEG 2000',
  34_887: 'LERC',
  34_925: 'LZMA',
  34_933: 'PNG',
  50_002: 'JPEG XL',
};

export function codecOf(directory: Directory, { kind, bits }: SampleType, samples: number): Codec {
  const compression = directory.number('compression', 1);
  const known = CODECS[compression];
  const codec = known && !known.unpacks && directory.number('photometric', 1) === 6 ? YCBCR : known;
  const fits =
    kind === 'uint' && bits === (codec === FAX ? 1 : 8) && (codec === YCBCR ? samples === 3 : samples <= 4);
  if (codec && (fits || !codec.unpacks)) return codec;
  const name = codec ? `${codec.name} of ${bits} bits` : (UNREAD[compression] ?? `number ${compression}`);
  throw new Error(
    `its TIFF compression is ${name}, which is not read. Save it uncompressed, or with LZW or Deflate`,
  );
}

export async function decodeChunks(chunks: Chunks, page: Page): Promise<Uint8Array> {
  try {
    return await page.codec.decode(chunks, page);
  } catch (error) {
    throw damaged(`its ${page.codec.name} data do not decode (${messageOf(error).trim().split('\n')[0]})`);
  }
}
