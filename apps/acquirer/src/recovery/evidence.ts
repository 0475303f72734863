import { type CapturedFrame, type DropRun } from '#frame';
import { containerOf } from '#imaging';
import { frameAt, type SessionRecord } from '#recording';
import type { Spill, SpillRecord } from '#spill';
import { allocateAligned } from '#system';
import { searchContainers } from '../store/containers/search.js';
import { type JournalEntry, readJournal } from '../store/journal.js';
import type { SessionStore } from '../store/session-store.js';
import { findInSink, savedLine } from '../store/sink-destination.js';
import { checkLedger, sinkHolds } from './ledger-check.js';
import type { Evidence } from './plan.js';
import { countIntact } from './pool-rescue.js';

interface Gathered extends Evidence<SpillRecord> {
  /** The journal says where capture ended. */
  sawEnd: boolean;
}

/** A write that was tried again leaves two copies of a batch, and the crash may have torn either. */
async function withBestLast(copies: SpillRecord[], spill: Spill): Promise<SpillRecord[]> {
  const intact = new Map<SpillRecord, number>();
  for (const [at, copy] of copies.entries()) {
    if (copies[at - 1]?.first === copy.first || copies[at + 1]?.first === copy.first)
      intact.set(copy, countIntact(await spill.read(copy, allocateAligned(copy.bytes))));
  }
  return copies.toSorted((a, b) => a.first - b.first || (intact.get(a) ?? 0) - (intact.get(b) ?? 0));
}

/** What the journal says of the session as a whole. */
function noteEvent(record: SessionRecord, entry: JournalEntry): void {
  if (entry.type === 'note') record.notes.push(entry.message);
  if (entry.type === 'mark') (record.marks ??= []).push(entry.mark);
  if (entry.type === 'controls') (record.controlChanges ??= []).push(entry.change);
  if (entry.type === 'failure') record.error = entry.error;
  if (entry.type === 'end') record.endedBy = entry.endedBy;
  if (entry.type === 'trigger' && record.trigger)
    record.trigger = { ...record.trigger, index: entry.index, at: entry.at };
}

/** A full pool drops frame by frame, for as long as it is full. */
function addDrop(drops: DropRun[], run: DropRun): void {
  const last = drops.at(-1);
  const continues =
    last && last.first + last.count === run.first && last.reason === run.reason && last.detail === run.detail;
  if (continues) last.count += run.count;
  else drops.push(run);
}

/** Reads the ledger, the journal and the sink. It also brings the store's session up to date with the journal. */
export async function gatherEvidence(
  store: SessionStore,
  all: SpillRecord[],
  signal: AbortSignal,
): Promise<Gathered> {
  const { recording, state } = store;
  const { sink, session } = recording;
  const copies = await withBestLast(all, store.spill);
  const checked = await checkLedger(store, copies, signal);
  const ledgerEnd = checked.from + checked.ledger.length;
  const found: Gathered['found'] = new Map();
  const drops: DropRun[] = [];
  let [offered, sawEnd] = [session.counts.offered, false];

  const files = new Map<number, CapturedFrame | undefined>();
  for await (const path of sink.list()) {
    const index = frameAt(session.format, path)?.index ?? -1;
    if (index >= ledgerEnd) files.set(index, undefined);
  }
  for await (const entry of readJournal(state.path)) {
    noteEvent(session, entry);
    if (entry.type === 'drop') addDrop(drops, entry.run);
    if (entry.type === 'end') [offered, sawEnd] = [Math.max(offered, entry.offered), true];
    // A mark before the first frame has the index 0 too.
    if (entry.type === 'mark' && entry.mark.index > 0) offered = Math.max(offered, entry.mark.index + 1);
    for (const frame of entry.type === 'frames' ? entry.frames : []) {
      if (files.has(frame.index)) files.set(frame.index, frame);
      offered = Math.max(offered, frame.index + 1);
    }
    if (entry.type !== 'line' || entry.line.index < ledgerEnd) continue;
    offered = Math.max(offered, entry.line.index + 1);
    if (await sinkHolds(recording, entry.line)) found.set(entry.line.index, entry.line);
  }

  // A copy is sent again instead, since a processor can tell whether the file is that frame's, and syncs it.
  for (const { first, count } of copies) for (let at = 0; at < count; at++) files.delete(first + at);
  for (const [index, frame] of files) {
    signal.throwIfAborted();
    const file = found.get(index)?.status === 'saved' ? undefined : await findInSink(recording, index, frame);
    if (file) found.set(index, savedLine(session, file, frame));
  }
  if (containerOf(session.format))
    for (const line of await searchContainers(store, ledgerEnd))
      if (found.get(line.index)?.status !== 'saved') found.set(line.index, line);
  return { ...checked, found, copies, drops, offered, sawEnd };
}
