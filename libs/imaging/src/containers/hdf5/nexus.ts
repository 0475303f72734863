import { sampleType } from '../../image.js';
import { roundUp } from '../bytes.js';
import type { ContainerDescription, IndexEntry } from '../container.js';
import type { Indexer, IndexPlan } from '../index-writer.js';
import { ChunkTree } from './chunk-tree.js';
import { bytesOfType, NAN, type NumberType, ObjectWriter, superblock } from './objects.js';
import { ValueTables } from './value-tables.js';

interface FixedColumn {
  name: string;
  type: NumberType;
  units?: string;
  write: (cell: Buffer, entry: IndexEntry) => void;
}

/** One value for each frame, beside the frames. */
const COLUMNS: FixedColumn[] = [
  {
    name: 'time',
    type: 'float64',
    units: 's',
    write: (cell, { time }) => (Number.isNaN(time) ? NAN.copy(cell) : cell.writeDoubleLE(time)),
  },
  {
    name: 'device_timestamp',
    type: 'uint64',
    write: (cell, entry) => cell.writeBigUInt64LE(BigInt.asUintN(64, entry.deviceTimestamp)),
  },
  {
    name: 'device_frame_id',
    type: 'uint64',
    write: (cell, entry) => cell.writeBigUInt64LE(BigInt.asUintN(64, entry.deviceFrameId)),
  },
  { name: 'saved', type: 'uint8', write: (cell, { chunk }) => cell.writeUInt8(chunk ? 1 : 0) },
];

const INTERPRETATIONS = { 1: 'image', 2: undefined, 3: 'rgb-image', 4: 'rgba-image' };

function writeInstrument(
  file: ObjectWriter,
  { image, fps, pixelSize, session }: ContainerDescription,
): number {
  const detector = file.group(
    { NX_class: 'NXdetector' },
    {
      data: '/entry/data/data',
      description: file.text(session.source),
      bit_depth_readout: file.number('uint64', image.bits),
      frame_time: fps ? file.number('float64', 1 / fps, { units: 's' }) : undefined,
      x_pixel_size: pixelSize && file.number('float64', pixelSize.x, { units: 'um' }),
      y_pixel_size: pixelSize && file.number('float64', pixelSize.y, { units: 'um' }),
    },
  );
  return file.group({ NX_class: 'NXinstrument' }, { detector });
}

function writeRoot(
  file: ObjectWriter,
  description: ContainerDescription,
  data: number,
  tables: ValueTables,
): number {
  const { session, firstIndex } = description;
  const note = { type: file.text('application/json'), data: file.text(JSON.stringify(session.metadata)) };
  const entry = file.group(
    { NX_class: 'NXentry', default: 'data' },
    {
      data,
      title: file.text(session.name),
      entry_identifier: file.text(session.id),
      start_time: file.text(session.startedAt),
      program_name: file.text(session.software),
      first_index: file.number('uint64', firstIndex),
      instrument: writeInstrument(file, description),
      metadata: file.group({ NX_class: 'NXnote' }, note),
      ...tables.writeGroups(file),
    },
  );
  return file.group({ NX_class: 'NXroot', default: 'entry' }, { entry });
}

/** The tree of chunks, the columns, the tables of values, and then the objects that name them. */
export function indexNexus({ description, count, at, sectionAt }: IndexPlan): Indexer {
  const { image } = description;
  const sides = [count, image.height, image.width, ...(image.channels > 1 ? [image.channels] : [])];
  const tree = new ChunkTree({ count, at: roundUp(at, 8), sectionAt }, sides.length);
  let end = tree.end;
  const columns = COLUMNS.map((column) => {
    const [start, size] = [end, bytesOfType(column.type)];
    end += count * size;
    return { ...column, start, size, section: sectionAt(start) };
  });
  const tables = new ValueTables({ description, count, at: end, sectionAt });

  return {
    add(entry, position) {
      if (entry.chunk) tree.add(position, entry.chunk);
      for (const { write, section, size } of columns) write(section.next(size), entry);
      tables.add(entry, position);
    },
    finish() {
      const file = new ObjectWriter(tables.end, sectionAt);
      const attributes = { interpretation: INTERPRETATIONS[image.channels], bayer: image.bayer };
      const links: Record<string, number> = {
        data: file.chunked(sampleType(image), sides, tree.finish(), attributes),
      };
      for (const { name, type, start, units } of columns)
        links[name] = file.list(type, count, start, { units });
      const root = writeRoot(
        file,
        description,
        file.group({ NX_class: 'NXdata', signal: 'data' }, links),
        tables,
      );
      const length = file.finish();
      return { header: superblock(root, length), length };
    },
  };
}
