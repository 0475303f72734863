import type { DropReason } from '#frame';
import type { LedgerLine } from './ledger-line.js';
import type { SessionRecord } from './session-record.js';

/** What became of frames, added up in any order. */
export class Tally {
  saved = 0;
  dropped = 0;
  keptRaw = 0;
  savedBytes = 0;
  analysis: SessionRecord['analysis'];
  readonly dropReasons: Partial<Record<DropReason, number>> = {};

  get lines(): number {
    return this.saved + this.dropped;
  }

  add(line: LedgerLine): void {
    if (line.status === 'dropped') return this.addDrops(line.reason, 1);
    this.saved++;
    this.savedBytes += line.size;
    if (line.encodeError !== undefined) this.keptRaw++;
    const { analysisError, analysisSkipped } = line;
    if (analysisError === undefined && analysisSkipped === undefined) return;
    const analysis = (this.analysis ??= { failed: 0, skipped: 0 });
    if (analysisSkipped !== undefined) analysis.skipped++;
    if (analysisError === undefined) return;
    analysis.failed++;
    analysis.firstError ??= analysisError;
  }

  addDrops(reason: DropReason, count: number): void {
    this.dropped += count;
    this.dropReasons[reason] = (this.dropReasons[reason] ?? 0) + count;
  }
}
