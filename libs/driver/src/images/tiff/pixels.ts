// From a page's strips or tiles to a frame.
import { copyBytes } from '#support';
import { heldBytes, makeLittleEndian, widen } from '../samples.js';
import { decodeChunks } from './codecs.js';
import type { Page } from './layout.js';
import { pieceBytes, rowsIn } from './page.js';

const REVERSED_BITS = Uint8Array.from({ length: 256 }, (_, byte) =>
  parseInt([...byte.toString(2).padStart(8, '0')].reverse().join(''), 2),
);

/** Each value is stored as its difference from the one `step` before it in the row. */
function sumRows(values: Uint8Array | Uint16Array | Uint32Array, rowLength: number, step: number): void {
  for (let row = 0; row < values.length; row += rowLength) {
    for (let at = row + step; at < row + rowLength; at++)
      values[at] = (values[at] as number) + (values[at - step] as number);
  }
}

/** Gives little-endian samples. */
function undoPredictor(bytes: Uint8Array, { predictor, type, chunk }: Page): Uint8Array {
  const [size, rowSamples] = [type.bits / 8, chunk.width * chunk.samples];
  if (predictor === 3) {
    // A row has the highest bytes of all its samples first, then the next highest, in any byte order.
    sumRows(bytes, chunk.rowBytes, chunk.samples);
    const samples = new Uint8Array(bytes.length);
    for (let row = 0, from = 0; row < bytes.length; row += chunk.rowBytes) {
      for (let byte = size - 1; byte >= 0; byte--) {
        for (let at = row + byte; at < row + chunk.rowBytes; at += size)
          samples[at] = bytes[from++] as number;
      }
    }
    return samples;
  }
  makeLittleEndian(bytes, type);
  if (predictor !== 2) return bytes;
  const aligned = bytes.byteOffset % size === 0 ? bytes : new Uint8Array(bytes);
  const Words = size === 1 ? Uint8Array : size === 2 ? Uint16Array : Uint32Array;
  sumRows(
    new Words(aligned.buffer as ArrayBuffer, aligned.byteOffset, aligned.length / size),
    rowSamples,
    chunk.samples,
  );
  return aligned;
}

const lowBitFirst = ({ directory, codec }: Page): boolean =>
  directory.number('fillOrder', 1) === 2 && codec.name !== 'JPEG';

async function readLayer(page: Page, layer: number, shift: number): Promise<Uint8Array> {
  const { directory, chunk, offsets, byteCounts, codec, type } = page;
  const indexes = Array.from({ length: chunk.perLayer }, (_, at) => layer * chunk.perLayer + at);
  const stored = indexes.map((index) =>
    directory.tiff.file.read((offsets[index] as number) + shift, byteCounts[index] as number),
  );
  if (lowBitFirst(page))
    for (const bytes of stored) bytes.forEach((byte, at) => (bytes[at] = REVERSED_BITS[byte] as number));
  const decoded = await decodeChunks({ stored, rows: indexes.map((index) => rowsIn(page, index)) }, page);
  return codec.unpacks ? decoded : widen(undoPredictor(decoded, page), type, chunk.width * chunk.samples);
}

/** Copies a layer's chunks to their places: whole pixels, or else sample `from` of each to channel `to`. */
function place(page: Page, layer: Uint8Array, from: number, to: number, target: Uint8Array): void {
  const { chunk, channels, geometry } = page;
  const size = heldBytes(page.type);
  const [sourceStep, targetStep] = [chunk.samples * size, channels * size];
  for (let index = 0; index < chunk.perLayer; index++) {
    const [left, top] = [
      (index % chunk.across) * chunk.width,
      Math.floor(index / chunk.across) * chunk.height,
    ];
    const columns = Math.min(chunk.width, geometry.width - left);
    for (let row = 0; row < Math.min(chunk.height, geometry.height - top); row++) {
      const source = (index * chunk.height + row) * chunk.width * sourceStep + from * size;
      const start = ((top + row) * geometry.width + left) * targetStep + to * size;
      if (sourceStep === targetStep)
        copyBytes(layer.subarray(source, source + columns * sourceStep), target, start);
      else {
        for (let byte = 0; byte < size; byte++) {
          for (let x = 0; x < columns; x++)
            target[start + x * targetStep + byte] = layer[source + x * sourceStep + byte] as number;
        }
      }
    }
  }
}

/** Reads one of a page's frames. `shift` moves all offsets, for pages that follow it with no directory of their own. */
export async function readFrame(page: Page, frame: number, shift: number, target: Uint8Array): Promise<void> {
  const { chunk, channels, samples, slices, type } = page;
  const isAsInFrame = !page.isTiled && chunk.samples === channels && type.bits === heldBytes(type) * 8;
  if (isAsInFrame && pieceBytes(page) === target.length && !lowBitFirst(page)) {
    page.directory.tiff.file.readInto((page.offsets[0] as number) + shift, target);
    return makeLittleEndian(target, type);
  }
  const [first, slice] = [Math.floor(frame / slices), frame % slices];
  if (chunk.samples === samples) return place(page, await readLayer(page, slice, shift), first, 0, target);
  for (let channel = 0; channel < channels; channel++) {
    place(page, await readLayer(page, (first + channel) * slices + slice, shift), 0, channel, target);
  }
}
