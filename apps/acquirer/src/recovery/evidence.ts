import { type CapturedFrame, type DropRun, formatChecksum } from '#frame';
import { containerOf } from '#imaging';
import { frameAt, type LedgerLine, type Recording, type SessionRecord } from '#recording';
import type { SpillRecord } from '#spill';
import { allocateAligned } from '#system';
import { searchContainers, soundLines } from '../store/containers/search.js';
import { type JournalEntry, readJournal } from '../store/journal.js';
import type { SessionStore } from '../store/session-store.js';
import { findInSink, savedLine } from '../store/sink-destination.js';
import type { Evidence } from './plan.js';

type Gathered = Evidence<SpillRecord>;

/** Whatever keeps a frame from being read, the cure is the same: it is saved again, or counted as lost. */
async function sinkHolds(line: LedgerLine, recording: Recording): Promise<boolean> {
  return (
    line.status === 'dropped' ||
    recording.readStored(line).then(
      () => true,
      () => false,
    )
  );
}

/** A copy is let go on the ledger's word, so that word is checked from the first copy on. */
async function checkLedger(
  { ledgerPath, recording, spill }: SessionStore,
  copies: SpillRecord[],
): Promise<Pick<Gathered, 'from' | 'ledger'>> {
  const staging = allocateAligned(copies.reduce((most, { bytes }) => Math.max(most, bytes), 1));
  const byFirst = new Map(copies.map((copy) => [copy.first, copy]));
  const ledger: Gathered['ledger'] = [];
  let from = 0;
  let frames: CapturedFrame[] = [];
  for await (const line of soundLines(ledgerPath)) {
    const copy = byFirst.get(line.index);
    if (copy) frames = (await spill.read(copy, staging))?.frames ?? [];
    const frame = frames.find(({ index }) => index === line.index);
    const stated = line.status === 'saved' ? line.pixelChecksum : undefined;
    if (frame && stated && stated !== formatChecksum(frame.pixelChecksum))
      throw new Error(
        `${ledgerPath} is the ledger of another session. Put this session's back, or move that one away.`,
      );
    if (copy || ledger.length > 0) ledger.push({ line, holds: await sinkHolds(line, recording) });
    else from++;
  }
  return { from, ledger };
}

/** What the journal says of the session as a whole. */
function noteEvent(record: SessionRecord, entry: JournalEntry): void {
  if (entry.type === 'note') record.notes.push(entry.message);
  if (entry.type === 'mark') (record.marks ??= []).push(entry.mark);
  if (entry.type === 'controls') (record.controlChanges ??= []).push(entry.change);
  if (entry.type === 'failure') record.error = entry.error;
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
export async function gatherEvidence(store: SessionStore, copies: SpillRecord[]): Promise<Gathered> {
  const { recording, state } = store;
  const { sink, session } = recording;
  const { from, ledger } = await checkLedger(store, copies);
  const ledgerEnd = from + ledger.length;
  const found: Gathered['found'] = new Map();
  const drops: DropRun[] = [];
  let offered = session.counts.offered;

  const files = new Map<number, CapturedFrame | undefined>();
  for await (const path of sink.list()) {
    const index = frameAt(session.format, path)?.index ?? -1;
    if (index >= ledgerEnd) files.set(index, undefined);
  }
  for await (const entry of readJournal(state.path)) {
    noteEvent(session, entry);
    if (entry.type === 'drop') addDrop(drops, entry.run);
    // A mark before the first frame has the index 0 too.
    if (entry.type === 'mark' && entry.mark.index > 0) offered = Math.max(offered, entry.mark.index + 1);
    for (const frame of entry.type === 'frames' ? entry.frames : []) {
      if (files.has(frame.index)) files.set(frame.index, frame);
      offered = Math.max(offered, frame.index + 1);
    }
    if (entry.type !== 'line' || entry.line.index < ledgerEnd) continue;
    offered = Math.max(offered, entry.line.index + 1);
    if (await sinkHolds(entry.line, recording)) found.set(entry.line.index, entry.line);
  }

  // A copy is sent again instead, since a processor can tell whether the file is that frame's, and syncs it.
  for (const { first, count } of copies) for (let at = 0; at < count; at++) files.delete(first + at);
  for (const [index, frame] of files) {
    const file = found.get(index)?.status === 'saved' ? undefined : await findInSink(recording, index, frame);
    if (file) found.set(index, savedLine(session, file, frame));
  }
  if (containerOf(session.format))
    for (const line of await searchContainers(store, ledgerEnd)) found.set(line.index, line);
  return { from, ledger, found, copies, drops, offered };
}
