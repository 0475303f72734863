import type { CapturedFrame, DropRun } from '#frame';
import { frameAt, type LedgerLine, type Recording, type SavedLine } from '#recording';
import type { SpillRecord } from '#spill';
import { findInSink } from '../store/saved-lines.js';
import { readJournal } from '../store/journal.js';

/** All that is known of the frames beyond the ledger's end. */
export interface Evidence {
  /** One more than the last index that is known to have been offered. */
  end: number;
  /** Each by its first index. */
  spilled: Map<number, SpillRecord>;
  /** Lines that were taken out of the ledger, or made for chunks that were found. */
  lines: Map<number, LedgerLine>;
  drops: Map<number, DropRun>;
  inSink: Map<number, CapturedFrame | undefined>;
}

/** Also brings the recording's session up to date with what the journal says of it. */
export async function gatherEvidence(
  recording: Recording,
  from: number,
  stateFolder: string,
  records: SpillRecord[],
): Promise<Evidence> {
  const { sink, session: record } = recording;
  const end = Math.max(from, record.counts.offered);
  const evidence: Evidence = {
    end,
    spilled: new Map(),
    lines: new Map(),
    drops: new Map(),
    inSink: new Map(),
  };
  const reach = (end: number): void => void (evidence.end = Math.max(evidence.end, end));
  for (const spilled of records) {
    evidence.spilled.set(spilled.first, spilled);
    reach(spilled.first + spilled.count);
  }
  for await (const path of sink.list()) {
    const index = frameAt(record.format, path)?.index ?? -1;
    if (index >= from) evidence.inSink.set(index, undefined);
  }
  let run: DropRun | undefined;
  for await (const entry of readJournal(stateFolder)) {
    if (entry.type === 'frames') {
      for (const frame of entry.frames) {
        if (evidence.inSink.has(frame.index)) evidence.inSink.set(frame.index, frame);
        reach(frame.index + 1);
      }
    } else if (entry.type === 'drop') {
      const first = Math.max(from, entry.run.first);
      const end = entry.run.first + entry.run.count;
      const { reason, detail } = entry.run;
      // A full pool drops frame by frame, for as long as it is full.
      const continues =
        run && run.first + run.count === first && run.reason === reason && run.detail === detail;
      if (run && continues) run.count = Math.max(run.count, end - run.first);
      else if (first < end) evidence.drops.set(first, (run = { reason, detail, first, count: end - first }));
      reach(end);
    } else if (entry.type === 'line') {
      if (entry.line.index >= from) evidence.lines.set(entry.line.index, entry.line);
      reach(entry.line.index + 1);
    } else if (entry.type === 'note') {
      record.notes.push(entry.message);
    } else if (entry.type === 'mark') {
      (record.marks ??= []).push(entry.mark);
      // A mark before the first frame has the index 0 too.
      if (entry.mark.index > 0) reach(entry.mark.index + 1);
    } else if (entry.type === 'controls') {
      (record.controlChanges ??= []).push(entry.change);
    } else if (entry.type === 'failure') {
      record.error = entry.error;
    } else if (record.trigger) {
      record.trigger = { ...record.trigger, index: entry.index, at: entry.at };
    }
  }
  // A file beyond all that is known to have been offered proves an index only if it holds a frame.
  const beyond = [...evidence.inSink.keys()].filter((index) => index >= evidence.end).sort((a, b) => b - a);
  for (const index of beyond)
    if (index >= evidence.end && (await findInSink(recording, index, undefined))) reach(index + 1);
  return evidence;
}

/** A batch whose chunks are all there is not sent again: that would only leave dead space. */
export function addFoundChunks(evidence: Evidence, found: SavedLine[]): void {
  const byIndex = new Map(found.map((line) => [line.index, line]));
  for (const line of found) {
    evidence.lines.set(line.index, line);
    evidence.end = Math.max(evidence.end, line.index + 1);
  }
  for (const { first, count } of evidence.spilled.values()) {
    const lines = Array.from({ length: count }, (_, at) => byIndex.get(first + at));
    if (!lines.every((line) => line !== undefined)) continue;
    for (const line of lines) line.spilled = true;
    evidence.spilled.delete(first);
  }
}
