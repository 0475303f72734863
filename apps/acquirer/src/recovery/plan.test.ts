import fc from 'fast-check';
import { expect, test } from 'vitest';
import { knowsOffered } from './doubts.js';
import { planRecovery } from './plan.js';

/** How much of a thing is left: all, nothing, or a share. */
const left = fc.oneof(fc.constant(1), fc.constant(0), fc.double({ min: 0, max: 1, noNaN: true }));
const batch = fc.record({
  count: fc.integer({ min: 1, max: 4 }),
  fate: fc.constantFrom('saved', 'saved', 'saved', 'pending', 'dropped', 'given-up'),
  /** Of its frames in the sink, and in each of its copies. */
  inSink: left,
  inSpill: fc.option(left),
  inPool: fc.boolean(),
  finding: fc.constantFrom('torn', 'lacking'),
});
const wrecks = fc.record({ batches: fc.array(batch, { maxLength: 12 }), ledger: left, journal: left });

const range = (first, count) => Array.from({ length: count }, (_, at) => first + at);
const savedLine = (index) => ({ index, status: 'saved' });

/** The truth about a session, and what a recovery would find of it. */
function build(wreck) {
  const truth = { offered: 0, readable: new Set(), copied: new Set() };
  const [lines, copies, drops, found] = [[], [], [], new Map()];
  let isLedgerHeldUp = false;
  for (const { count, fate, inSink, inSpill, inPool, finding } of wreck.batches) {
    const first = truth.offered;
    const indexes = range(first, count);
    truth.offered += count;
    const part = (share) => indexes.slice(0, Math.floor(share * count));
    if (fate === 'dropped') drops.push({ first, count, reason: 'pool-full' });
    else {
      if (fate !== 'given-up') for (const index of part(inSink)) truth.readable.add(index);
      if (inSpill !== null) copies.push({ first, count, intact: part(inSpill) });
      if (inPool) copies.push({ first, count, intact: indexes });
    }
    isLedgerHeldUp ||= fate === 'pending';
    for (const index of isLedgerHeldUp ? [] : indexes) {
      const line =
        fate === 'saved' ? savedLine(index) : { index, status: 'dropped', reason: 'lost-in-crash' };
      lines.push({ line, finding: fate !== 'saved' || truth.readable.has(index) ? 'true' : finding });
    }
  }
  for (const { intact } of copies) for (const index of intact) truth.copied.add(index);
  lines.length = Math.floor(wreck.ledger * lines.length);
  for (const index of truth.readable) if (index >= lines.length) found.set(index, savedLine(index));
  const torn = lines.findIndex(({ finding }) => finding === 'torn');
  const from = Math.min(lines.length, copies[0]?.first ?? Infinity, torn < 0 ? Infinity : torn);
  const offered = Math.floor(wreck.journal * truth.offered);
  const evidence = {
    from,
    lacking: lines.slice(0, from).filter(({ finding }) => finding === 'lacking').length,
    ledger: lines.slice(from),
    found,
    copies,
    drops: drops.filter(({ first, count }) => first + count <= offered),
    offered,
  };
  return { truth, lines, evidence };
}

/** Each frame's fate once the plan has been carried out. */
function carryOut({ keptLines, steps }, lines, readable) {
  const fates = lines.slice(0, keptLines).map(({ line }) => line.status);
  for (const step of steps) {
    const first = step.enter?.index ?? (step.drop ?? step.resend).first;
    expect(first, 'steps leave no gap').toBe(fates.length);
    if (step.enter) fates.push(step.enter.status);
    if (step.drop) fates.push(...Array(step.drop.count).fill('dropped'));
    for (const index of step.resend ? range(first, step.resend.count) : []) {
      const isIntact = step.resend.intact.includes(index);
      if (isIntact) readable.add(index);
      fates.push(isIntact || step.standIns.some((line) => line.index === index) ? 'saved' : 'dropped');
    }
  }
  return fates;
}

test('whatever is left of a session, the plan saves all that can be, and claims no more', () => {
  fc.assert(
    fc.property(wrecks, (wreck) => {
      const { truth, lines, evidence } = build(wreck);
      const plan = planRecovery(evidence);
      const readable = new Set(truth.readable);
      const fates = carryOut(plan, lines, readable);

      expect(fates).toHaveLength(plan.offered);
      expect(plan.offered).toBeLessThanOrEqual(truth.offered);
      if (wreck.journal === 1) expect(plan.offered).toBe(truth.offered);
      const unreadable = range(0, fates.length).filter((at) => fates[at] === 'saved' && !readable.has(at));
      // Only a frame of a finished file stays in the ledger unread, and each fails the session.
      expect(unreadable.map((at) => lines[at]?.finding)).toEqual(Array(plan.lacking).fill('lacking'));
      for (const index of [...truth.readable, ...truth.copied])
        expect([index, fates[index], readable.has(index)]).toEqual([index, 'saved', true]);
      const resent = plan.steps.flatMap((step) => step.resend ?? []);
      expect(new Set([...resent, ...plan.spent]).size).toBe(evidence.copies.length);
      expect(resent.length + plan.spent.length).toBe(evidence.copies.length);
    }),
    { numRuns: 3000 },
  );
});

test.for([
  [true, { sawEnd: true, hasStateFolder: false }],
  [false, { hasStateFolder: true }],
  [true, { hasStateFolder: true, pool: { frames: 0, capacity: 100 } }],
  [false, { hasStateFolder: true, pool: { frames: 100, capacity: 100 } }],
  [true, { hasStateFolder: false, pool: { frames: 5, capacity: 100 } }],
  [false, { hasStateFolder: false, pool: { frames: 0, capacity: 100 } }],
])('the count of offered frames is known: %s for %j', ([isKnown, witnesses]) => {
  expect(knowsOffered({ sawEnd: false, ...witnesses })).toBe(isKnown);
});
