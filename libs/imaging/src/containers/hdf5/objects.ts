// Groups, datasets and attributes, from the HDF5 File Format Specification, version 3.0.
import type { SampleType } from '../../image.js';
import { type Field, join, le, roundUp, zeros } from '../bytes.js';
import type { IndexPlan, Section } from '../index-writer.js';
import { lookup3 } from './lookup3.js';

/** No address, or no limit. */
export const UNDEFINED = Buffer.alloc(8, 0xff);

/** NaN has many forms, and an index must have one. */
export const NAN = le(4, 0, 0x7ff80000);

const MESSAGES = {
  dataspace: 1,
  linkInfo: 2,
  datatype: 3,
  fillValue: 5,
  link: 6,
  layout: 8,
  groupInfo: 10,
  filters: 11,
  attribute: 12,
};
const FILTERS = { deflate: 1, shuffle: 2 };
/** The least that a global heap may have. Attributes hold only our own few words, never a user's text. */
const HEAP_BYTES = 4096;
const HEAP_ENTRY_HEAD = 16;

export type NumberType = SampleType | 'uint64' | 'float64';
type Attributes = Record<string, string | undefined>;
/** An object's address, or the path of a soft link. */
type Links = Record<string, number | string | undefined>;

export const bytesOfType = (type: NumberType): number => Number(/\d+/.exec(type)) / 8;

function numberType(type: NumberType): Buffer {
  const size = bytesOfType(type);
  const bits = 8 * size;
  if (!type.startsWith('float')) {
    return join(le(1, 0x10, type.startsWith('int') ? 8 : 0, 0, 0), le(4, size), le(2, 0, bits));
  }
  const exponent = size === 4 ? 8 : 11;
  const mantissa = bits - 1 - exponent;
  const fields = [le(2, 0, bits), le(1, mantissa, exponent, 0, mantissa), le(4, 2 ** (exponent - 1) - 1)];
  return join(le(1, 0x11, 0x20, bits - 1, 0), le(4, size), fields);
}

/** UTF-8 of a fixed length, padded with zeros. */
const textType = (length: number): Buffer => join(le(1, 0x13, 0x11, 0, 0), le(4, length));
/** UTF-8 in the global heap, which h5py gives as `str` and not as `bytes`. */
const HEAP_TEXT_TYPE = join(le(1, 0x19, 1, 1, 0), le(4, 16), numberType('uint8'));

function dataspace(sides: number[], limits: Field[] = []): Buffer {
  const isArray = Number(sides.length > 0);
  return join(le(1, 2, sides.length, Number(limits.length > 0), isArray), le(8, ...sides), limits);
}

function message(type: keyof typeof MESSAGES, ...fields: Field[]): Buffer {
  const body = join(fields);
  return join(le(1, MESSAGES[type]), le(2, body.length), zeros(1), body);
}

function sealed(...fields: Field[]): Buffer {
  const body = join(fields);
  return join(body, le(4, lookup3(body)));
}

/** Our own names are short and in ASCII. A user's may be neither, which takes a longer form. */
function hardLink(name: string, address: number): Buffer {
  const length = Buffer.byteLength(name);
  const isPlain = length === name.length && length < 256;
  return message(
    'link',
    isPlain ? le(1, 1, 0, length) : [le(1, 1, 0x11, 1), le(2, length)],
    name,
    le(8, address),
  );
}

function chunkLayout(tree: number | undefined, chunk: number[]): Buffer {
  return message('layout', le(1, 3, 2, chunk.length), tree ? le(8, tree) : UNDEFINED, le(4, ...chunk));
}

function present<T>(record: Record<string, T | undefined>): [string, T][] {
  return Object.entries(record).filter((entry): entry is [string, T] => entry[1] !== undefined);
}

/** Version 2, with 64-bit addresses. */
export function superblock(root: number, length: number): Buffer {
  return sealed(le(1, 0x89), 'HDF\r\n\x1a\n', le(1, 2, 8, 8, 0), le(8, 0), UNDEFINED, le(8, length, root));
}

/** Appends objects, children before their parents. Each method returns its object's address. */
export class ObjectWriter {
  private readonly heap: Section;
  private readonly objects: Section;
  private readonly heapTexts: string[] = [];

  constructor(at: number, sectionAt: IndexPlan['sectionAt']) {
    this.heap = sectionAt(at);
    this.objects = sectionAt(at + HEAP_BYTES);
  }

  group(attributes: Attributes, links: Links): number {
    const linkMessages = present(links).map(([name, target]) =>
      typeof target === 'number'
        ? hardLink(name, target)
        : message('link', le(1, 1, 8, 1, name.length), name, le(2, target.length), target),
    );
    const info = [message('linkInfo', zeros(2), UNDEFINED, UNDEFINED), message('groupInfo', zeros(2))];
    return this.object(attributes, info, linkMessages);
  }

  text(value: string): number {
    const bytes = Buffer.from(value || '\0');
    return this.contiguous(textType(bytes.length), [], this.objects.append(bytes), bytes.length, {});
  }

  number(type: 'uint64' | 'float64', value: number, attributes: Attributes = {}): number {
    const address = this.objects.position;
    if (type === 'float64') this.objects.next(8).writeDoubleLE(value);
    else this.objects.append(le(8, value));
    return this.contiguous(numberType(type), [], address, 8, attributes);
  }

  /** A list of numbers that lie at `address` already. */
  list(type: NumberType, count: number, address: number, attributes: Attributes = {}): number {
    return this.contiguous(numberType(type), [count], address, count * bytesOfType(type), attributes);
  }

  /** An array of shuffled and deflated chunks, one for each step along its first side. */
  chunked(type: NumberType, sides: number[], tree: number | undefined, attributes: Attributes): number {
    const size = bytesOfType(type);
    const filter = (id: number, setting: number): Field => [le(2, id, 0, 1), le(4, setting)];
    return this.object(
      attributes,
      message('dataspace', dataspace(sides, [UNDEFINED, le(8, ...sides.slice(1))])),
      message('datatype', numberType(type)),
      // Chunks get their space one by one, and a missing one reads as the default, which is zeros.
      message('fillValue', le(1, 3, 0x0b)),
      message('filters', le(1, 2, 2), filter(FILTERS.shuffle, size), filter(FILTERS.deflate, 1)),
      chunkLayout(tree, [1, ...sides.slice(1), size]),
    );
  }

  /** An array of float64 in plain chunks. One that is missing reads as NaN. */
  sparse(sides: number[], chunk: number[], tree: number | undefined): number {
    return this.object(
      {},
      message(
        'dataspace',
        dataspace(
          sides,
          sides.map(() => UNDEFINED),
        ),
      ),
      message('datatype', numberType('float64')),
      message('fillValue', le(1, 3, 0x2b), le(4, NAN.length), NAN),
      chunkLayout(tree, [...chunk, NAN.length]),
    );
  }

  /** Writes the heap of the attributes' texts, and returns where the objects end. */
  finish(): number {
    const entries = this.heapTexts.map((text, i) => [
      le(2, i + 1, 1),
      zeros(4),
      le(8, text.length),
      text.padEnd(roundUp(text.length, 8), '\0'),
    ]);
    const used = join('GCOL', le(4, 1), le(8, HEAP_BYTES), entries);
    const free = HEAP_BYTES - used.length;
    this.heap.append(join(used, zeros(8), le(8, free), zeros(free - HEAP_ENTRY_HEAD)));
    return this.objects.position;
  }

  private contiguous(
    type: Buffer,
    sides: number[],
    address: number,
    bytes: number,
    attributes: Attributes,
  ): number {
    return this.object(
      attributes,
      message('dataspace', dataspace(sides)),
      message('datatype', type),
      message('fillValue', le(1, 3, 0x0a)),
      message('layout', le(1, 3, 1), bytes > 0 ? le(8, address) : UNDEFINED, le(8, bytes)),
    );
  }

  private attribute(name: string, text: string): Buffer {
    const space = dataspace([]);
    const head = [le(1, 3, 0), le(2, name.length + 1, HEAP_TEXT_TYPE.length, space.length), zeros(1)];
    const value = [le(4, text.length), le(8, this.heap.position), le(4, this.heapTexts.push(text))];
    return message('attribute', head, `${name}\0`, HEAP_TEXT_TYPE, space, value);
  }

  private object(attributes: Attributes, ...messages: Field[]): number {
    const body = join(
      messages,
      present(attributes).map(([name, text]) => this.attribute(name, text)),
    );
    // Version 2, with a size of four bytes.
    return this.objects.append(sealed('OHDR', le(1, 2, 2), le(4, body.length), body));
  }
}
