// Borrows the decompressors of the libtiff in sharp. The chunks are wrapped as the strips of a small TIFF in
// memory, which says nothing that would make sharp convert them, and costs the same for any page of a stack.
import { sharp } from '../load-sharp.js';
import { TAG, type TagName } from './directory.js';
import type { Chunks, Page } from './layout.js';

type Tags = Partial<Record<TagName, number[] | Buffer>>;

const [LONG, RATIONAL, UNDEFINED] = [4, 5, 7];
const COPIED: TagName[] = ['t4Options', 't6Options', 'subsampling'];
const FRACTIONS: TagName[] = ['coefficients', 'referenceLevels'];

function wrap({ stored, rows }: Chunks, { directory, chunk }: Page, described: Tags): Buffer {
  let end = 8;
  const tags: Tags = {
    ...described,
    height: [rows.reduce((sum, count) => sum + count)],
    compression: directory.numbers('compression', 1),
    rowsPerStrip: [chunk.height],
    stripOffsets: stored.map(({ length }) => (end += length) - length),
    stripByteCounts: stored.map(({ length }) => length),
  };
  const entries = Object.entries(tags)
    .filter(([, values]) => values.length > 0)
    .map(([name, values]) => ({
      id: TAG[name as TagName],
      values,
      isFractions: FRACTIONS.includes(name as TagName),
    }))
    .sort((a, b) => a.id - b.id);
  const head = Buffer.from('II*\0\0\0\0\0', 'latin1');
  head.writeUInt32LE(end, 4);
  const table = Buffer.alloc(2 + 12 * entries.length + 4);
  table.writeUInt16LE(entries.length);
  end += table.length;
  const longValues = entries.flatMap(({ id, values, isFractions }, index) => {
    const bytes = Array.isArray(values) ? Buffer.from(Uint32Array.from(values).buffer) : values;
    const at = 2 + 12 * index;
    table.writeUInt16LE(id, at);
    table.writeUInt16LE(isFractions ? RATIONAL : Array.isArray(values) ? LONG : UNDEFINED, at + 2);
    table.writeUInt32LE(isFractions ? values.length / 2 : values.length, at + 4);
    if (bytes.length <= 4) bytes.copy(table, at + 8);
    else table.writeUInt32LE((end += bytes.length) - bytes.length, at + 8);
    return bytes.length <= 4 ? [] : [bytes];
  });
  return Buffer.concat([head, ...stored, table, ...longValues]);
}

async function decode(
  chunks: Chunks,
  page: Page,
  tags: Tags,
  width: number,
  samples: number,
): Promise<Buffer> {
  const wrapped = wrap(chunks, page, { ...tags, width: [width], samplesPerPixel: [samples] });
  const image = sharp(wrapped, { failOn: 'warning', limitInputPixels: false, unlimited: true });
  if (samples === 1) image.toColourspace('b-w');
  if (samples === 3) image.removeAlpha();
  const decoded = await image.raw().toBuffer();
  const rows = chunks.rows.reduce((sum, count) => sum + count);
  if (decoded.length !== rows * width * samples) throw new Error('they give an image of another size');
  return decoded;
}

/** For compressions that know nothing of samples: each row passes as 8-bit grey. */
export function decodeAsBytes(chunks: Chunks, page: Page): Promise<Buffer> {
  return decode(chunks, page, { bitsPerSample: [8], photometric: [1] }, page.chunk.rowBytes, 1);
}

export async function decodeAsPicture(chunks: Chunks, page: Page): Promise<Uint8Array> {
  const { directory, chunk, type } = page;
  const tags: Tags = {
    ...Object.fromEntries(COPIED.map((tag) => [tag, directory.numbers(tag, 2)])),
    ...Object.fromEntries(FRACTIONS.map((tag) => [tag, directory.fractions(tag, 6)])),
    bitsPerSample: [type.bits],
    photometric: [chunk.samples < 3 ? 1 : directory.number('photometric', 1) === 6 ? 6 : 2],
    extraSamples: chunk.samples % 2 === 0 ? [2] : [],
    jpegTables: directory.bytes('jpegTables'),
    predictor: page.codec.name === 'YCbCr' ? directory.numbers('predictor', 1) : [],
  };
  const decoded = await decode(chunks, page, tags, chunk.width, chunk.samples);
  // sharp shows a set bit as 255.
  return type.bits === 1 ? decoded.map((sample) => sample & 1) : decoded;
}
