// What a recovery does, decided from what it has found. No I/O, so tests can try any wreck in microseconds.
import type { DropRun } from '#frame';
import { isOrphan, type LedgerLine, type SavedLine } from '#recording';

/** A batch in the spill or in the pool. */
export interface Copy {
  first: number;
  count: number;
}

/**
 * What reading the sink showed of a ledger line. A `torn` frame is not in its unfinished container, whose index can
 * still say so. One that is `lacking` had a finished file, which somebody may have moved and may yet bring back.
 */
export type Finding = 'true' | 'torn' | 'lacking';

export interface Evidence<C extends Copy> {
  /** The ledger's lines before this index stay, whatever else is found. */
  from: number;
  /** How many of them are lacking. */
  lacking: number;
  /** Its sound lines from there on. */
  ledger: { line: LedgerLine; finding: Finding }[];
  /** By index: other frames that were read in the sink, and drops that an earlier recovery took out of the ledger. */
  found: Map<number, LedgerLine>;
  /** Of two with the same frames, the later is the better. */
  copies: C[];
  /** As the journal has them, in order. */
  drops: DropRun[];
  /** One more than the last index that anything else shows to have been offered. */
  offered: number;
}

export type Step<C extends Copy> =
  /** `standIns` are those of its frames that the sink has, should the copy turn out to be damaged. */
  { resend: C; standIns: SavedLine[] } | { enter: LedgerLine } | { drop: DropRun };

export interface Plan<C extends Copy> {
  keptLines: number;
  /** They account for every later frame, in order. */
  steps: Step<C>[];
  /** Copies that are of no more use. */
  spent: C[];
  offered: number;
  /** Frames that the ledger has as saved, and the sink lacks. */
  lacking: number;
}

const TORN = 'The ledger had it as saved, but its container does not hold it.';

const indexesOf = ({ first, count }: Copy): number[] => Array.from({ length: count }, (_, at) => first + at);

function readableLine({ from, ledger, found }: Evidence<Copy>, index: number): SavedLine | undefined {
  const listed = ledger[index - from];
  const lines = [listed?.finding === 'true' ? listed.line : undefined, found.get(index)];
  return lines.find((line) => line?.status === 'saved');
}

/** Undefined where neither the ledger nor the sink knows of the frame. */
function bestLine(evidence: Evidence<Copy>, index: number): LedgerLine | undefined {
  const listed = evidence.ledger[index - evidence.from];
  const stated: LedgerLine | undefined =
    listed?.finding === 'torn' ? { index, status: 'dropped', reason: 'damaged', detail: TORN } : listed?.line;
  return readableLine(evidence, index) ?? stated ?? evidence.found.get(index);
}

function countOffered({ from, ledger, found, copies, drops, offered }: Evidence<Copy>): number {
  let end = Math.max(offered, from + ledger.length);
  for (const index of found.keys()) end = Math.max(end, index + 1);
  for (const { first, count } of [...copies, ...drops]) end = Math.max(end, first + count);
  return end;
}

function planByFrames<C extends Copy>(evidence: Evidence<C>): Plan<C> {
  const { from, ledger, copies } = evidence;
  const readableIn = (copy: Copy): SavedLine[] =>
    indexesOf(copy).flatMap((at) => readableLine(evidence, at) ?? []);
  const resent = new Map(
    copies.flatMap((copy) => (readableIn(copy).length < copy.count ? [[copy.first, copy]] : [])),
  );
  const copied = new Set(copies.flatMap(indexesOf));
  const overruled = ledger.find(({ line }) => bestLine(evidence, line.index) !== line);
  let keptLines = overruled?.line.index ?? from + ledger.length;
  // A batch is sent whole, so the ledger must not end in the middle of it.
  for (const first of resent.keys()) keptLines = Math.min(keptLines, first);

  const offered = countOffered(evidence);
  const steps: Step<C>[] = [];
  const drops = evidence.drops.toReversed();
  for (let index = keptLines; index < offered;) {
    while (drops.length > 0 && drops.at(-1)!.first + drops.at(-1)!.count <= index) drops.pop();
    const [copy, line, run, last] = [
      resent.get(index),
      bestLine(evidence, index),
      drops.at(-1),
      steps.at(-1),
    ];
    const { reason, detail } = run && run.first <= index ? run : ({ reason: 'lost-in-crash' } as DropRun);
    if (copy) steps.push({ resend: copy, standIns: readableIn(copy) });
    else if (line) steps.push({ enter: copied.has(index) ? { ...line, spilled: true } : line });
    else if (last && 'drop' in last && last.drop.reason === reason && last.drop.detail === detail)
      last.drop.count++;
    else steps.push({ drop: { first: index, count: 1, reason, detail } });
    index += copy?.count ?? 1;
  }
  const lacking = ledger.filter(
    ({ line: { index }, finding }) =>
      finding === 'lacking' && !copied.has(index) && !readableLine(evidence, index),
  );
  const spent = copies.filter((copy) => resent.get(copy.first) !== copy);
  return { keptLines, steps, spent, offered, lacking: evidence.lacking + lacking.length };
}

/** The frames of a video that the plan would enter without those that they were coded from. */
function orphansOf({ from, ledger }: Evidence<Copy>, { keptLines, steps }: Plan<Copy>): Set<LedgerLine> {
  const orphans = new Set<LedgerLine>();
  let before = ledger[keptLines - from - 1]?.line;
  for (const [at, step] of steps.entries()) {
    const line = 'enter' in step ? step.enter : undefined;
    // Whoever found the first has held it against the ledger's last line.
    if (line && (at > 0 || before) && isOrphan(line, before)) orphans.add(line);
    before = line && orphans.has(line) ? undefined : line;
  }
  return orphans;
}

/** An orphan counts as missing. Sending it again may take away what another frame was coded from, and so on. */
export function planRecovery<C extends Copy>(evidence: Evidence<C>): Plan<C> {
  for (let { ledger, found } = evidence; ;) {
    const plan = planByFrames({ ...evidence, ledger, found });
    const orphans = orphansOf(evidence, plan);
    if (orphans.size === 0) return plan;
    [ledger, found] = [[...ledger], new Map(found)];
    for (const { index } of orphans) {
      const listed = ledger[index - evidence.from];
      if (listed) ledger[index - evidence.from] = { ...listed, finding: 'torn' };
      found.delete(index);
    }
  }
}
