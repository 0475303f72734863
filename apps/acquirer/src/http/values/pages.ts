// The two forms in which values leave: frame by frame, and as a plot.
import { storeNumber } from '#frame';
import { type LedgerAccess, type LedgerLine, type LedgerValues, whyValuesLack, widthOf } from '#recording';
import { formatCount, UsageError } from '#support';
import { LIMITS } from '../limits.js';
import { VALUE_LIMITS, type ValuesPage, type ValuesQuery } from './schemas.js';

type Part = Omit<ValuesPage, 'names' | 'total' | 'ended'>;

/** A ledger of which `values` has read `total` frames. */
export interface ReadLedger {
  values: LedgerValues;
  access: LedgerAccess;
  total: number;
}

const namesOf = ({ values }: ReadLedger, { names }: ValuesQuery): string[] =>
  names ?? values.columns.map(({ name }) => name);

const endOf = ({ total }: ReadLedger, from: number, limit: number): number =>
  Math.max(from, Math.min(total, from + limit));

export async function tableOf(ledger: ReadLedger, query: ValuesQuery): Promise<Part> {
  const { from, limit = VALUE_LIMITS.usualFrames } = query;
  const names = namesOf(ledger, query);
  const widths = new Map(ledger.values.columns.map((column) => [column.name, widthOf(column)]));
  const width = names.reduce((sum, name) => sum + (widths.get(name) ?? 1), 0);
  const to = endOf(ledger, from, Math.min(limit, Math.floor(VALUE_LIMITS.numbersPerAnswer / width)));
  const lines = await ledger.values.lines(ledger.access, { from, to }, LIMITS.ledgerBytesPerPage);
  const cellOf = (line: LedgerLine, name: string): NonNullable<Part['values']>[string][number] =>
    line.status === 'saved' && line.values && Object.hasOwn(line.values, name) ? line.values[name]! : null;
  return {
    next: from + lines.length,
    index: lines.map(({ index }) => index),
    values: Object.fromEntries(names.map((name) => [name, lines.map((line) => cellOf(line, name))])),
    lacking: lines.flatMap((line) => {
      const reason = whyValuesLack(line);
      return reason === undefined ? [] : { index: line.index, reason };
    }),
  };
}

export async function plotOf(ledger: ReadLedger, query: ValuesQuery, points: number): Promise<Part> {
  const { from, limit = Infinity } = query;
  const names = namesOf(ledger, query);
  if (names.length * points > VALUE_LIMITS.numbersPerAnswer) {
    throw new UsageError(
      `points: ${formatCount(names.length)} names times ${formatCount(points)} points are more than ` +
        `${formatCount(VALUE_LIMITS.numbersPerAnswer)}. Choose some with names, or take fewer points.`,
    );
  }
  const to = endOf(ledger, from, limit);
  const { stretch, index, extremes } = await ledger.values.plot(ledger.access, { from, to }, names, points);
  const sideOf = (side: 'min' | 'max'): Part['min'] =>
    Object.fromEntries(
      [...extremes].map(([name, both]) => [
        name,
        index.map((_, at) => (both.min[at]! > both.max[at]! ? null : storeNumber(both[side][at]!))),
      ]),
    );
  return { next: to, index, stretch, min: sideOf('min'), max: sideOf('max') };
}
