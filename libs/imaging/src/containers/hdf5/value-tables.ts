import type { Column, IndexEntry } from '../container.js';
import type { IndexPlan, Section } from '../index-writer.js';
import { ChunkTree } from './chunk-tree.js';
import { NAN, type ObjectWriter } from './objects.js';

const KINDS = ['values', 'extras'] as const;
/** The chunks that are being filled hold at most this many numbers together. */
const OPEN_NUMBERS = 2 ** 20;
const MAX_CHUNK_ROWS = 4096;
const CUT_NOTE = 'The frames have more numbers than fit here. frames.jsonl has them all.';

interface Table extends Column {
  /** The numbers in a row. */
  width: number;
  tree: ChunkTree;
  /** The chunk that is being filled, and whether a frame has put anything into it. */
  cells: Buffer;
  isUsed: boolean;
}

const widthOf = ({ length = 1 }: Column): number => Math.max(1, length);

/** HDF5 takes "/" and a lone "." as parts of a path, so they are written as in a URL, like control characters. */
function linkName(name: string): string {
  const escaped = (text: string): string =>
    [...Buffer.from(text)].map((byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`).join('');
  return name.replace(/^\.$|[/\p{Cc}]|%(?=[\dA-Fa-f]{2})/gu, escaped);
}

/**
 * /entry/values and /entry/extras: a dataset for each name, with a row for each frame. They are in chunks, so
 * that a name takes no room where no frame has it.
 */
export class ValueTables {
  private readonly tables = { values: new Map<string, Table>(), extras: new Map<string, Table>() };
  private readonly chunkRows: number;
  private readonly chunks: Section;

  constructor(private readonly plan: IndexPlan) {
    const { description, count, sectionAt } = plan;
    const columns = KINDS.flatMap((kind) =>
      (description.columns?.[kind].list ?? []).map((column) => ({ kind, column })),
    );
    const numbers = columns.reduce((sum, { column }) => sum + widthOf(column), 0);
    // Of even size, since the last takes the room of a full one.
    const chunks = Math.ceil(count / Math.min(MAX_CHUNK_ROWS, Math.floor(OPEN_NUMBERS / numbers)));
    this.chunkRows = Math.ceil(count / chunks) || 1;
    let { at } = plan;
    for (const { kind, column } of columns) {
      const tree = new ChunkTree({ count: chunks, at, sectionAt }, column.length === undefined ? 1 : 2, true);
      const width = widthOf(column);
      const cells = Buffer.alloc(this.chunkRows * width * NAN.length, NAN);
      this.tables[kind].set(column.name, { ...column, width, tree, cells, isUsed: false });
      at = tree.end;
    }
    this.chunks = sectionAt(at);
  }

  /** Once all entries are in, where the tables end. */
  get end(): number {
    return this.chunks.position;
  }

  add({ values = {}, extras = {} }: IndexEntry, position: number): void {
    const row = position % this.chunkRows;
    for (const [name, value] of Object.entries(values)) {
      fill(this.tables.values.get(name), row, Array.isArray(value) ? value.map(Number) : [Number(value)]);
    }
    for (const [name, value] of Object.entries(extras)) {
      if (typeof value === 'number') fill(this.tables.extras.get(name), row, [value]);
    }
    if (row + 1 === this.chunkRows || position + 1 === this.plan.count) this.writeChunks(position - row);
  }

  /** The addresses of those groups that have anything in them. */
  writeGroups(file: ObjectWriter): Record<string, number> {
    const { description, count } = this.plan;
    const groups = KINDS.filter((kind) => this.tables[kind].size > 0).map((kind): [string, number] => {
      const links = [...this.tables[kind].values()].map(({ name, length, width, tree }): [string, number] => [
        linkName(name),
        length === undefined
          ? file.sparse([count], [this.chunkRows], tree.finish())
          : file.sparse([count, length], [this.chunkRows, width], tree.finish()),
      ]);
      const note = description.columns?.[kind].isCut ? CUT_NOTE : undefined;
      return [kind, file.group({ NX_class: 'NXcollection', note }, Object.fromEntries(links))];
    });
    return Object.fromEntries(groups);
  }

  private writeChunks(position: number): void {
    for (const kind of KINDS) {
      for (const table of this.tables[kind].values()) {
        if (!table.isUsed) continue;
        const { tree, cells } = table;
        tree.add(position, { offset: this.chunks.append(cells), size: cells.length }, this.chunkRows);
        cells.fill(NAN);
        table.isUsed = false;
      }
    }
  }
}

function fill(table: Table | undefined, row: number, numbers: number[]): void {
  if (!table) return;
  const { cells, width } = table;
  for (let i = 0; i < Math.min(width, numbers.length); i++) {
    if (Number.isNaN(numbers[i])) continue;
    cells.writeDoubleLE(numbers[i]!, (row * width + i) * NAN.length);
    table.isUsed = true;
  }
}
