import { type Analysis, restoreNumber } from '#frame';
import { ColumnSet, MAX_COLUMN_NUMBERS } from '#recording';
import { formatCount } from '#support';
import { type Cell, headingsOf } from './csv-rows.js';

/** The columns of a table that say what was measured. It must see every line before it makes any cell. */
export class ValueColumns {
  private readonly columns = new ColumnSet();

  /** Unless it `isUsed` from the start, it has no column where no frame was measured. */
  constructor(private isUsed = false) {}

  get fixedHeadings(): string[] {
    return this.isUsed ? ['analysis_error', 'analysis_skipped'] : [];
  }

  get notes(): string[] {
    if (!this.columns.isCut) return [];
    return [`Only the first ${formatCount(MAX_COLUMN_NUMBERS)} numbers among the values have a column.`];
  }

  add({ values, analysisError, analysisSkipped }: Analysis): void {
    this.isUsed ||= (values ?? analysisError ?? analysisSkipped) !== undefined;
    this.columns.add(values);
  }

  headingsAfter(earlier: string[]): string[] {
    const names = this.columns.list.flatMap(({ name, length }) =>
      length === undefined ? [name] : Array.from({ length }, (_, at) => `${name}[${at}]`),
    );
    return [...this.fixedHeadings, ...headingsOf(names, 'value_', [...earlier, ...this.fixedHeadings])];
  }

  cellsOf({ values = {}, analysisError, analysisSkipped }: Analysis): Cell[] {
    const cells: Cell[] = this.isUsed ? [analysisError, analysisSkipped] : [];
    for (const { name, length = 1 } of this.columns.list) {
      const value = Object.hasOwn(values, name) ? values[name]! : [];
      const numbers = Array.isArray(value) ? value : [value];
      for (let at = 0; at < length; at++)
        cells.push(at < numbers.length ? restoreNumber(numbers[at]!) : undefined);
    }
    return cells;
  }
}
