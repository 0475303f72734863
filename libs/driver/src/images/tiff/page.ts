// What a directory says about its image, checked against the file.
import { BAYER_ORDERS, type BayerOrder } from '#frame';
import { TABLE_NOT_APPLIED } from '../../colour-table.js';
import { formatHolding, geometryOf, type SampleType } from '../samples.js';
import { damaged, type Note } from '../stack.js';
import { codecOf } from './codecs.js';
import type { Directory } from './directory.js';
import type { Page } from './layout.js';

const PHOTOMETRIC = {
  minIsWhite: 0,
  minIsBlack: 1,
  rgb: 2,
  palette: 3,
  yCbCr: 6,
  mosaic: 32_803,
  linearRaw: 34_892,
};
/** In the order of BAYER_ORDERS, with 0 for red, 1 for green and 2 for blue. */
const MOSAICS = ['0112', '1021', '1201', '2110'];
const OTHER_COLOURS: Record<number, string | undefined> = {
  5: 'CMYK',
  8: 'CIELAB',
  9: 'CIELAB',
  10: 'CIELAB',
  32_844: 'LogL',
  32_845: 'LogLuv',
};
const KINDS = [undefined, 'uint', 'int', 'float', 'uint'] as const;
const MAX_SAMPLES = 4096;
const MAX_CHUNKS = 1_000_000;
/** Tiles may overhang the image. Together they may take this much more than twice the page. */
const MAX_OVERHANG_BYTES = 64 * 1024 * 1024;
const MAX_PAGE_BYTES = 1024 * 1024 * 1024;

function sampleTypeOf(directory: Directory, samples: number): SampleType {
  const [bits, format] = (['bitsPerSample', 'sampleFormat'] as const).map((tag) => {
    const [first = 1, ...others] = directory.numbers(tag, samples);
    if (others.every((other) => other === first)) return first;
    throw new Error('its channels differ in their sample type. Save them with one type');
  }) as [number, number];
  const kind = KINDS[format];
  if (kind) return { kind, bits, bigEndian: directory.tiff.bigEndian };
  if (format === 5 || format === 6)
    throw new Error('its samples are complex numbers. Save each part as float32');
  throw damaged(`its TIFF sample format is ${format}`);
}

/** Samples that are no colours, or that no pixel format holds together, become a frame each. */
function channelsOf(directory: Directory): number {
  const samples = directory.number('samplesPerPixel', 1);
  if (samples < 1 || samples > MAX_SAMPLES) throw damaged(`its header gives ${samples} samples per pixel`);
  if (samples === 1 || samples > 4) return 1;
  const isColour = [PHOTOMETRIC.rgb, PHOTOMETRIC.yCbCr].includes(directory.number('photometric', 1));
  const fits = formatHolding({ channels: samples, type: sampleTypeOf(directory, samples) }) !== undefined;
  if (directory.number('planar', 1) !== 2) return fits || isColour ? samples : 1;
  return fits && (isColour || (samples === 2 && directory.number('extraSamples', 0) > 0)) ? samples : 1;
}

export function framesIn(directory: Directory): number {
  const frames =
    (directory.number('depth', 1) * directory.number('samplesPerPixel', 1)) / channelsOf(directory);
  if (frames < 1 || frames > directory.tiff.file.size)
    throw damaged(`one of its pages claims ${frames} planes`);
  return frames;
}

function noteDisplayHints(directory: Directory, note: Note): void {
  const [photometric, orientation] = [directory.number('photometric', 1), directory.number('orientation', 1)];
  const colours = OTHER_COLOURS[photometric];
  if (colours)
    throw new Error(`its colours are ${colours}, which no pixel format holds. Save it as RGB or grey`);
  if (photometric === PHOTOMETRIC.palette) note(TABLE_NOT_APPLIED);
  if (photometric === PHOTOMETRIC.minIsWhite)
    note('shows 0 as white, which is not applied: frames hold the stored samples');
  if (photometric === PHOTOMETRIC.yCbCr) note('stores YCbCr, which is converted to RGB');
  if (photometric === PHOTOMETRIC.mosaic || photometric === PHOTOMETRIC.linearRaw)
    note('is raw sensor data, which is not developed: no curve, black level or crop is applied');
  if (orientation > 1)
    note(`asks to be shown turned or mirrored (orientation ${orientation}). Rows are kept as stored`);
}

/** A DNG's pattern starts at the corner of its active area. */
function mosaicOf(directory: Directory): BayerOrder | undefined {
  if (directory.number('photometric', 1) !== PHOTOMETRIC.mosaic) return undefined;
  const order = MOSAICS.indexOf(directory.numbers('mosaicPattern', 5).join(''));
  const [top = 0, left = 0] = directory.numbers('activeArea', 2);
  return order < 0 ? undefined : BAYER_ORDERS[order ^ (left & 1) ^ ((top & 1) << 1)];
}

/** The last strip of a layer may be short. A tile never is. */
export function rowsIn({ isTiled, chunk, geometry }: Page, index: number): number {
  return isTiled
    ? chunk.height
    : Math.min(chunk.height, geometry.height - (index % chunk.perLayer) * chunk.height);
}

function checkChunks(page: Page, count: number, note: Note): void {
  const { directory, chunk, codec, offsets, byteCounts } = page;
  const isPlain = codec.name === 'none';
  if (offsets.length !== count || (!isPlain && byteCounts.length !== count)) {
    throw damaged(`it lists ${offsets.length} strips or tiles, and its size needs ${count}`);
  }
  let total = 0;
  offsets.forEach((offset, index) => {
    const needed = rowsIn(page, index) * chunk.rowBytes;
    if (offset === 0 && byteCounts[index] === 0) {
      throw new Error(
        'it is sparse: some of its strips or tiles were never written. Save it with all of them',
      );
    }
    // Some programs leave out the counts of uncompressed strips.
    const stored = byteCounts[index] || (isPlain ? needed : 0);
    if (offset < 8 || stored === 0 || stored * codec.maxRatio < needed) {
      throw damaged(
        `a strip or tile of ${stored} bytes at byte ${offset} cannot hold the ${needed} that it must`,
      );
    }
    if (isPlain && stored > chunk.height * chunk.rowBytes + 1)
      note('has strips or tiles with more bytes than its size needs. The rest is not read');
    byteCounts[index] = isPlain ? needed : Math.min(stored, 2 * needed + 65_536);
    directory.tiff.file.require(offset, byteCounts[index]);
    total += byteCounts[index];
  });
  // Equal chunks may share their bytes, but not so that a small file stands for a huge one.
  if (total > directory.tiff.file.size + MAX_OVERHANG_BYTES) throw damaged('its strips or tiles overlap');
}

export function describePage(directory: Directory, note: Note): Page {
  const [channels, samples] = [channelsOf(directory), directory.number('samplesPerPixel', 1)];
  const [width, height, slices] = [
    directory.number('width', 0),
    directory.number('height', 0),
    directory.number('depth', 1),
  ];
  const type = sampleTypeOf(directory, samples);
  noteDisplayHints(directory, note);
  const geometry = geometryOf({ width, height, channels, type, bayer: mosaicOf(directory) }, note);
  if (channels < samples) note(`has ${samples} samples per pixel, each of which is a frame`);
  if (directory.number('tileDepth', 1) !== 1)
    throw new Error('it has three-dimensional tiles. Save it with flat tiles, or none');

  const isTiled = directory.count('tileWidth') > 0;
  const chunkWidth = isTiled ? directory.number('tileWidth', 0) : width;
  const chunkHeight = isTiled
    ? directory.number('tileHeight', 0)
    : Math.min(height, directory.number('rowsPerStrip', 0) || height);
  const chunkSamples = directory.number('planar', 1) === 2 ? 1 : samples;
  const rowBytes = Math.ceil((chunkWidth * chunkSamples * type.bits) / 8);
  const across = Math.ceil(width / chunkWidth);
  const perLayer = across * Math.ceil(height / chunkHeight);
  const count = perLayer * slices * (samples / chunkSamples);
  const room = Math.min(
    MAX_PAGE_BYTES,
    (4 * geometry.payloadBytes * samples) / channels + MAX_OVERHANG_BYTES,
  );
  if (!(count <= MAX_CHUNKS && perLayer * chunkHeight * rowBytes <= room)) {
    throw damaged(
      `its strips or tiles of ${chunkWidth}x${chunkHeight} are too many or too large for its size`,
    );
  }

  const codec = codecOf(directory, type, chunkSamples);
  const predictor = codec.predicts ? directory.number('predictor', 1) : 1;
  if (predictor > 3 || (predictor > 1 && ![8, 16, 32].includes(type.bits))) {
    throw new Error(`it uses TIFF predictor ${predictor} on ${type.bits} bits. Save it without a predictor`);
  }
  const hasTileTags = directory.count('tileOffsets') > 0;
  const page: Page = {
    ...{ directory, geometry, type, codec, predictor, samples, channels, slices, isTiled },
    chunk: { width: chunkWidth, height: chunkHeight, samples: chunkSamples, rowBytes, across, perLayer },
    offsets: directory.numbers(hasTileTags ? 'tileOffsets' : 'stripOffsets', count),
    byteCounts: directory.numbers(hasTileTags ? 'tileByteCounts' : 'stripByteCounts', count),
  };
  checkChunks(page, count, note);
  return page;
}

/** The length of a page's samples, where they lie uncompressed in one piece. */
export function pieceBytes({ codec, offsets, byteCounts }: Page): number | undefined {
  let end = offsets[0] as number;
  const isJoined = offsets.every(
    (offset, index) => offset + (byteCounts[index] as number) === (end += byteCounts[index] as number),
  );
  return codec.name === 'none' && isJoined ? end - (offsets[0] as number) : undefined;
}
