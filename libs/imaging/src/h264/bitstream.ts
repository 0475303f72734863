// The parts of an H.264 stream that we write ourselves, from ITU-T H.264, clause 7.3. They follow from the image
// alone, so an index needs no encoder, and is the same whichever ffmpeg made the frames. Bits are kept as text.
import { be, join, le } from '../containers/bytes.js';
import { evenSided, hasFullRange, type Picture } from './settings.js';

export const NAL = { slice: 1, keySlice: 5, sequence: 7, picture: 8 };
export const WOULD_NOT_JOIN = "this ffmpeg's stream would not join those of other encoders";
export const MACROBLOCK = 16;
const HIGH_PROFILE = 100;
/** Levels 4.2, 5.2 and 6.2, with the most macroblocks that each allows in a frame. */
const LEVELS = [
  { level: 42, macroblocks: 8704 },
  { level: 52, macroblocks: 36_864 },
  { level: 62, macroblocks: 139_264 },
];
const [UNSPECIFIED, BT601] = [2, 6];

const u = (bits: number, value: number): string => value.toString(2).padStart(bits, '0');
/** Exp-Golomb codes. Zero is the same code signed and unsigned. */
const ue = (...values: number[]): string =>
  values.map((value) => u(2 * (value + 1).toString(2).length - 1, value + 1)).join('');
const toBytes = (bits: string): string => bits.padEnd(Math.ceil(bits.length / 8) * 8, '0');

export const typeOf = (unit: Uint8Array): number => (unit[0] ?? 0) & 0x1f;

/** Two zero bytes may not be followed by one below 4, so a 3 goes between. */
function nalUnit(type: number, ...fields: string[]): Buffer {
  const bits = toBytes(`${fields.join('')}1`);
  const bytes = [0x60 | type];
  for (let at = 0; at < bits.length; at += 8) {
    const byte = parseInt(bits.slice(at, at + 8), 2);
    if (byte < 4 && bytes.at(-1) === 0 && bytes.at(-2) === 0) bytes.push(3);
    bytes.push(byte);
  }
  return Buffer.from(bytes);
}

function bitsOf(unit: Uint8Array): string {
  const isEscape = (at: number): boolean => unit[at] === 3 && unit[at - 1] === 0 && unit[at - 2] === 0;
  return Array.from(unit, (byte, at) => (isEscape(at) ? '' : u(8, byte))).join('');
}

function macroblocksOf({ width, height }: Picture): { across: number; down: number } {
  return { across: Math.ceil(width / MACROBLOCK), down: Math.ceil(height / MACROBLOCK) };
}

/** Undefined for a picture that is too large for H.264. */
export function levelOf(picture: Picture): number | undefined {
  const { across, down } = macroblocksOf(picture);
  const fits = (most: number): boolean => across * down <= most && Math.max(across, down) ** 2 <= 8 * most;
  return LEVELS.find(({ macroblocks }) => fits(macroblocks))?.level;
}

/** All in a sequence parameter set that decoding depends on, as x264 chooses it for our settings. */
function sequenceCore(picture: Picture): string {
  const { width, height } = evenSided(picture);
  const { across, down } = macroblocksOf(picture);
  const [right, bottom] = [(across * MACROBLOCK - width) / 2, (down * MACROBLOCK - height) / 2];
  return [
    ue(0, 1, 0, 0) + '00', // Set 0, in 4:2:0 of 8 bits, with flat scaling.
    ue(0, 2, 1) + '0', // Frame numbers of 4 bits, shown in the order of decoding, with one reference.
    ue(across - 1, down - 1) + '11', // Progressive.
    right + bottom > 0 ? `1${ue(0, right, 0, bottom)}` : '0',
  ].join('');
}

/** The rate is left to the container. */
function sequenceSet(picture: Picture): Buffer {
  const colour = u(8, UNSPECIFIED) + u(8, UNSPECIFIED) + u(8, BT601);
  return nalUnit(
    NAL.sequence,
    u(8, HIGH_PROFILE) + u(8, 0) + u(8, levelOf(picture)!),
    sequenceCore(picture),
    `11${u(8, 1)}0`, // Square pixels.
    `1${u(3, 5)}${Number(hasFullRange(picture))}1${colour}`,
    '00000',
    `11${ue(0, 0, 15, 15, 0, 1)}`, // No frame is held back for reordering.
  );
}

/** x264's, with CABAC, weighted prediction and 8x8 transforms. */
const CODED_PICTURES = nalUnit(
  NAL.picture,
  ue(0, 0),
  '10',
  ue(0, 0, 0),
  '100',
  ue(0, 0, 0),
  '100',
  '10',
  ue(0),
);
/** The blank frame's, with CAVLC, which takes no tables to write. */
const BLANK_PICTURES = nalUnit(NAL.picture, ue(1, 0), '00', ue(0, 0, 0), '000', ue(0, 0, 0), '100');

export function parameterSets(picture: Picture): Buffer[] {
  return [sequenceSet(picture), CODED_PICTURES, BLANK_PICTURES];
}

/** The content of MP4's `avcC`, from ISO/IEC 14496-15. */
export function decoderConfiguration(picture: Picture): Buffer {
  const sequence = sequenceSet(picture);
  const sized = (unit: Buffer): Buffer => join(be(2, unit.length), unit);
  return join(
    [le(1, 1), sequence.subarray(1, 4), le(1, 0xff)],
    [le(1, 0xe1), sized(sequence)],
    [le(1, 2), sized(CODED_PICTURES), sized(BLANK_PICTURES)],
    le(1, 0xfd, 0xf8, 0xf8, 0),
  );
}

/** Whether frames that were made for this `avcC` decode with ours. Releases of ffmpeg differ in the rest. */
export function joinsOurs(configuration: Buffer, picture: Picture): boolean {
  if (configuration.length < 8) return false;
  const end = 8 + configuration.readUInt16BE(6);
  const theirs = configuration.subarray(8, end);
  const pictureSets = join(le(1, 1), be(2, CODED_PICTURES.length), CODED_PICTURES);
  return (
    bitsOf(theirs).startsWith(sequenceCore(picture), 32) &&
    configuration.subarray(end, end + pictureSets.length).equals(pictureSets)
  );
}

/**
 * A black key frame, as an MP4 sample. Its first macroblock is plain samples, and each other repeats its neighbours.
 * Two key frames in a row must differ in their id, of which coded ones have 0 and 1.
 */
export function blankSample(picture: Picture, id: number): Buffer {
  const { across, down } = macroblocksOf(picture);
  const [ALL_INTRA, PLAIN, PREDICTED] = [7, 25, 3];
  const header = ue(0, ALL_INTRA, 1) + u(4, 0) + ue(id) + '00' + ue(0, 1);
  const samples = u(8, hasFullRange(picture) ? 0 : 16).repeat(256) + u(8, 128).repeat(128);
  const others = Array.from({ length: across * down - 1 }, (_, before) => {
    // The code for "no coefficients" depends on how many the neighbours have.
    const touchesFirst = before === 0 || before + 1 === across;
    return ue(PREDICTED, 0, 0) + (touchesFirst ? '000011' : '1');
  });
  const unit = nalUnit(NAL.keySlice, toBytes(header + ue(PLAIN)), samples, others.join(''));
  return join(be(4, unit.length), unit);
}

/** Matches the code of any change of the quantiser. */
const QUANTISER = Array.from({ length: 7 }, (_, zeros) => `0{${zeros}}1.{${zeros}}`).join('|');
/** The fields of x264's key slice before and after its id, for our parameter sets. Ones then fill the byte. */
const KEY_HEADER = new RegExp(
  `^(${u(8, 0x60 | NAL.keySlice)}${ue(0, 7, 0)}0000)(?:1|010)(00(?:${QUANTISER})111)`,
);

/** Each encoder counts its own key frames, so those of two would follow each other with the same id. */
export function withKeyId(slice: Buffer, id: number): Buffer {
  const [header, before, after] = KEY_HEADER.exec(bitsOf(slice.subarray(0, 8))) ?? [];
  if (header === undefined) throw new Error(WOULD_NOT_JOIN);
  // It has no two zero bytes in a row, and so needs no escape.
  const bytes = `${before}${ue(id)}${after}`
    .match(/.{1,8}/g)!
    .map((bits) => parseInt(bits.padEnd(8, '1'), 2));
  return Buffer.concat([Buffer.from(bytes), slice.subarray(Math.ceil(header.length / 8))]);
}

/** MP4's samples are NAL units, each after its length. */
export function unitsOf(samples: Uint8Array): Buffer[] {
  const bytes = Buffer.from(samples.buffer, samples.byteOffset, samples.length);
  const units = [];
  for (let at = 0; at < bytes.length;) {
    const end = at + 4 < bytes.length ? at + 4 + bytes.readUInt32BE(at) : Infinity;
    if (end > bytes.length) throw new Error('it is cut short');
    units.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return units;
}
