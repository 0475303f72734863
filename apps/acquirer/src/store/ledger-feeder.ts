import type { LedgerLine, LedgerWriter, SessionRecord } from '#recording';
import type { FrameCustody } from '../delivery/frame-batch.js';

const MAX_LINES_PER_WRITE = 4096;

/** Moves settled frames from custody into the ledger, in index order. */
export class LedgerFeeder {
  /** Taken from custody and not yet durable. */
  private held: LedgerLine[] = [];

  constructor(
    private readonly ledger: LedgerWriter,
    private readonly custody: FrameCustody,
    private readonly facts: Pick<SessionRecord, 'trigger'>,
  ) {}

  /**
   * A failure loses nothing. One call at a time. While frames still arrive it stops after a short write, so
   * that many share each sync.
   */
  async appendSettled(): Promise<void> {
    do {
      if (this.held.length === 0) this.held = this.take();
      if (this.held.length === 0) return;
      await this.ledger.append(this.held);
    } while (this.held.splice(0).length >= MAX_LINES_PER_WRITE || this.custody.counts.pending === 0);
  }

  private take(): LedgerLine[] {
    const lines = this.custody.takeForLedger(MAX_LINES_PER_WRITE).flatMap((taken): LedgerLine[] => {
      if ('outcome' in taken) return taken.outcome;
      const { first, count, reason, detail } = taken;
      return Array.from({ length: count }, (_, offset) => ({
        index: first + offset,
        status: 'dropped',
        reason,
        detail,
      }));
    });
    const triggerIndex = this.facts.trigger?.index;
    return lines.map((line) => (line.index === triggerIndex ? { ...line, trigger: true } : line));
  }
}
