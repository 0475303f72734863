import type { Column, Columns } from '#imaging';

/** One frame's numbers are bounded, but each frame may bring new names. Spreadsheets end at twice this. */
export const MAX_COLUMN_NUMBERS = 8192;

/** The numbers that a column takes in a row. An empty list takes room too. */
export const widthOf = ({ length = 1 }: Column): number => Math.max(1, length);

/** Learns which names frames have values under, and how long their lists get. */
export class ColumnSet implements Columns {
  isCut = false;
  private readonly byName = new Map<string, Column>();
  private numbers = 0;

  get list(): Column[] {
    return [...this.byName.values()];
  }

  get(name: string): Column | undefined {
    return this.byName.get(name);
  }

  add(values: Record<string, unknown> = {}): void {
    for (const name of Object.keys(values)) {
      const value = values[name];
      const known = this.byName.get(name);
      if (!Array.isArray(value)) {
        // Among lists, a number counts as a list of one.
        if (!known) this.put({ name });
        else if (known.length === 0) this.put({ name, length: 1 }, known);
      } else if (!known) this.put({ name, length: value.length });
      else if (value.length > (known.length ?? -1))
        this.put({ name, length: Math.max(1, value.length) }, known);
    }
  }

  private put(column: Column, before?: Column): void {
    const numbers = this.numbers + widthOf(column) - (before ? widthOf(before) : 0);
    if (numbers > MAX_COLUMN_NUMBERS) {
      this.isCut = true;
      return;
    }
    this.numbers = numbers;
    this.byName.set(column.name, column);
  }
}
