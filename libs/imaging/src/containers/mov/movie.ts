// A movie of one video track, from the QuickTime File Format Specification and, for MP4, ISO/IEC 14496-12.
import type { ImageShape } from '../../image.js';
import { asciiJson, be, type Field, join, zeros } from '../bytes.js';
import type { Chunk, ContainerDescription } from '../container.js';
import type { IndexPlan, Section } from '../index-writer.js';

/** For a source that states no rate. The true times are in the ledger. */
const DEFAULT_FPS = 30;
const FRAME_TICKS = 512;
const MAX_TICKS = 2 ** 24;
const SECONDS_FROM_1904_TO_1970 = 2_082_844_800;
const ONE = 0x10000;
const IDENTITY_MATRIX = be(4, ONE, 0, 0, 0, ONE, 0, 0, 0, 0x40000000);
/** Version 1 of a box has 64-bit times. */
const WIDE = 0x01000000;
export const BOX_HEAD = 8;

type Sides = Pick<ImageShape, 'width' | 'height'>;

export interface Track {
  family: 'quicktime' | 'iso';
  sides: Sides;
  sampleEntry: Buffer;
}

/** A box whose content goes on for `more` bytes after these fields. */
export function openBox(type: string, more: number, ...fields: Field[]): Buffer {
  const body = join(fields);
  return join(be(4, BOX_HEAD + body.length + more), type, body);
}

export const box = (type: string, ...fields: Field[]): Buffer => openBox(type, 0, fields);

/** The simplest fraction that gives the rate, such as 30000/1001, by continued fractions. */
function clockOf(fps: number): { perSecond: number; perFrame: number } {
  const rate = Math.min(MAX_TICKS, Math.max(2 / MAX_TICKS, fps));
  let [perSecond, perFrame, lastPerSecond, lastPerFrame] = [Math.floor(rate), 1, 1, 0];
  for (let rest = rate; Math.abs(perSecond / perFrame / rate - 1) > 1e-12;) {
    rest = 1 / (rest % 1);
    const whole = Math.floor(rest);
    const next = [whole * perSecond + lastPerSecond, whole * perFrame + lastPerFrame] as const;
    if (Math.max(...next) > MAX_TICKS) break;
    [lastPerSecond, lastPerFrame, perSecond, perFrame] = [perSecond, perFrame, ...next];
  }
  return { perSecond, perFrame };
}

/** The codec's entry in `stsd`. */
export function sampleEntry(codec: string, { width, height }: Sides, setup: Buffer): Buffer {
  const dataReference = [zeros(6), be(2, 1)];
  const picture = [zeros(16), be(2, width, height), be(4, 72 * ONE, 72 * ONE, 0), be(2, 1)];
  // Any other depth would stand for a palette, or for an early version of FFVHuff.
  const depth = be(2, 24, 0xffff);
  return box(codec, dataReference, picture, zeros(32), depth, setup);
}

function userData({ session, firstIndex, image, pixelSize }: ContainerDescription): Buffer {
  const { id, source, metadata } = session;
  const comment = asciiJson({ session: id, source, firstIndex, image, pixelSize, metadata });
  const item = (name: string, text: string): Buffer => {
    const data = box('data', be(4, 1, 0), text);
    return join(be(4, BOX_HEAD + data.length), Buffer.from(`©${name}`, 'latin1'), data);
  };
  const items = box('ilst', item('nam', session.name), item('too', session.software), item('cmt', comment));
  return box('udta', box('meta', zeros(4), box('hdlr', zeros(8), 'mdirappl', zeros(9)), items));
}

/** The movie's box up to its last tables, which take `tables` bytes. Its own length does not depend on that. */
export function movieHead({ description, count }: IndexPlan, track: Track, tables: number): Buffer {
  const { fps, session } = description;
  const isIso = track.family === 'iso';
  const simplest = clockOf(fps || DEFAULT_FPS);
  // Chromium rounds a seek to the nearest tick, which must not be the next frame.
  const finer =
    isIso && simplest.perSecond < 2 ** 31 / FRAME_TICKS ? Math.ceil(FRAME_TICKS / simplest.perFrame) : 1;
  const [perSecond, perFrame] = [finer * simplest.perSecond, finer * simplest.perFrame];
  const made = Math.max(0, Math.floor(Date.parse(session.startedAt) / 1000) + SECONDS_FROM_1904_TO_1970) || 0;
  const dates = be(8, made, made);
  const duration = be(8, count * perFrame);
  const ifAny = (...entry: number[]): Buffer => (count > 0 ? be(4, 0, 1, ...entry) : be(4, 0, 0));
  const handler = (kind: string): Buffer => box('hdlr', zeros(4), kind, zeros(13));

  const samples = openBox(
    'stbl',
    tables,
    box('stsd', be(4, 0, 1), track.sampleEntry),
    box('stts', ifAny(count, perFrame)),
    box('stsc', ifAny(1, 1, 1)),
  );
  const inThisFile = box('dinf', box('dref', be(4, 0, 1), box('url ', be(4, 1))));
  const information = openBox(
    'minf',
    tables,
    box('vmhd', be(4, 1, 0, 0)),
    isIso ? [] : handler('dhlrurl '),
    inThisFile,
    samples,
  );
  const noLanguage = isIso ? 0x55c4 : 0x7fff;
  const clock = [be(4, WIDE), dates, be(4, perSecond), duration];
  const media = openBox(
    'mdia',
    tables,
    box('mdhd', clock, be(2, noLanguage, 0)),
    handler(isIso ? '\0\0\0\0vide' : 'mhlrvide'),
    information,
  );
  const size = be(4, track.sides.width * ONE, track.sides.height * ONE);
  const enabled = be(4, WIDE | 3);
  const trackHeader = box('tkhd', enabled, dates, be(4, 1, 0), duration, zeros(16), IDENTITY_MATRIX, size);
  const header = box(
    'mvhd',
    clock,
    be(4, ONE),
    be(2, 0x100),
    zeros(10),
    IDENTITY_MATRIX,
    zeros(24),
    be(4, 2),
  );
  return openBox('moov', tables, header, userData(description), openBox('trak', tables, trackHeader, media));
}

/** Each sample's size and offset, with one sample to a chunk. */
export class SampleTables {
  readonly end: number;
  /** Whatever is appended here follows the tables. */
  readonly offsets: Section;

  constructor(
    { count, sectionAt }: IndexPlan,
    private readonly sizes: Section,
  ) {
    this.sizes.append(openBox('stsz', 4 * count, be(4, 0, 0, count)));
    this.offsets = sectionAt(this.sizes.position + 4 * count);
    this.offsets.append(openBox('co64', 8 * count, be(4, 0, count)));
    this.end = this.offsets.position + 8 * count;
  }

  static bytesFor(count: number): number {
    return 2 * BOX_HEAD + 20 + 12 * count;
  }

  add({ offset, size }: Chunk): void {
    this.sizes.next(4).writeUInt32BE(size);
    this.offsets.next(8).writeBigUInt64BE(BigInt(offset));
  }
}

/** Makes all before the movie's box, which is `at`, one box of media data. */
export function fileHeader(type: Buffer, at: number): Buffer {
  return join(type, be(4, 1), 'mdat', be(8, at - type.length));
}
