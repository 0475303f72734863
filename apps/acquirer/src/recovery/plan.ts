// What a recovery does, decided from what it has found. No I/O, so tests can try any wreck in microseconds.
import type { DropRun } from '#frame';
import type { LedgerLine, SavedLine } from '#recording';

/** A batch in the spill or in the pool. */
export interface Copy {
  first: number;
  count: number;
}

export interface Evidence<C extends Copy> {
  /** The ledger's lines before this index stay, whatever else is found. */
  from: number;
  /** Its sound lines from there on, each with whether the sink holds what it says. */
  ledger: { line: LedgerLine; holds: boolean }[];
  /** By index: other frames that were read in the sink, and drops that an earlier recovery took out of the ledger. */
  found: Map<number, LedgerLine>;
  /** Of two with the same frames, the later is the better. */
  copies: C[];
  /** As the journal has them, in order. */
  drops: DropRun[];
  /** One more than the last index that anything else shows to have been offered. */
  offered: number;
}

export type Step<C extends Copy> = { resend: C } | { enter: LedgerLine } | { drop: DropRun };

export interface Plan<C extends Copy> {
  keptLines: number;
  /** They account for every later frame, in order. */
  steps: Step<C>[];
  /** Copies that are of no more use. */
  spent: C[];
  offered: number;
}

const indexesOf = ({ first, count }: Copy): number[] => Array.from({ length: count }, (_, at) => first + at);

export function planRecovery<C extends Copy>(evidence: Evidence<C>): Plan<C> {
  const { from, ledger, found, copies } = evidence;
  const ledgerEnd = from + ledger.length;
  const bestLine = (index: number): LedgerLine | undefined => {
    const listed = ledger[index - from];
    const lines = [listed?.holds ? listed.line : undefined, found.get(index)];
    return lines.find((line): line is SavedLine => line?.status === 'saved') ?? lines[0] ?? lines[1];
  };
  const resent = new Map<number, C>();
  const copied = new Set<number>();
  let [keptLines, offered] = [ledgerEnd, Math.max(ledgerEnd, evidence.offered)];
  for (const copy of copies) {
    const indexes = indexesOf(copy);
    offered = Math.max(offered, copy.first + copy.count);
    if (indexes.every((index) => bestLine(index)?.status === 'saved')) {
      for (const index of indexes) copied.add(index);
    } else {
      resent.set(copy.first, copy);
      // A batch is sent whole, so the ledger must not end in the middle of it.
      keptLines = Math.min(keptLines, copy.first);
    }
  }
  const overruled = ledger.find(({ line }) => bestLine(line.index) !== line);
  keptLines = Math.min(keptLines, overruled?.line.index ?? Infinity);
  for (const index of found.keys()) offered = Math.max(offered, index + 1);
  for (const { first, count } of evidence.drops) offered = Math.max(offered, first + count);

  const steps: Step<C>[] = [];
  const drops = evidence.drops.toReversed();
  for (let index = keptLines; index < offered;) {
    while (drops.length > 0 && drops.at(-1)!.first + drops.at(-1)!.count <= index) drops.pop();
    const [copy, line, run, last] = [resent.get(index), bestLine(index), drops.at(-1), steps.at(-1)];
    const { reason, detail } = run && run.first <= index ? run : ({ reason: 'lost-in-crash' } as DropRun);
    if (copy) steps.push({ resend: copy });
    else if (line) steps.push({ enter: copied.has(index) ? { ...line, spilled: true } : line });
    else if (last && 'drop' in last && last.drop.reason === reason && last.drop.detail === detail)
      last.drop.count++;
    else steps.push({ drop: { first: index, count: 1, reason, detail } });
    index += copy?.count ?? 1;
  }
  return { keptLines, steps, spent: copies.filter((copy) => resent.get(copy.first) !== copy), offered };
}
