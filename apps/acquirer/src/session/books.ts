import { LEDGER_FILE, type LedgerLine, type SessionRecord, writeSessionFiles } from '#recording';
import { messageOf, pause } from '#support';
import type { FrameCustody } from '../delivery/contents.js';
import type { SessionParts } from './parts.js';

const MAX_LINES_PER_WRITE = 4096;
const RETRY_MS = 1000;

/** Writes down what became of a session's frames: the ledger as they settle, and session.json at the end. */
export class Books {
  /** Taken from custody and not yet durable. */
  private held: LedgerLine[] = [];

  constructor(
    private readonly parts: Pick<SessionParts, 'ledger' | 'sink' | 'problems'>,
    private readonly custody: FrameCustody,
    private readonly triggerIndex: () => number | undefined,
  ) {}

  /** Adds all that is settled to the ledger. A failure loses nothing. One call at a time. */
  async update(): Promise<void> {
    await this.attempt(() => this.appendSettled());
  }

  /**
   * Makes the session's folder final, and returns the final record. It keeps trying until `putAside` aborts.
   * Undefined where it could not, or where frames are pending: a recovery then has the last word.
   */
  async close(current: () => SessionRecord, putAside: AbortSignal): Promise<SessionRecord | undefined> {
    if (this.custody.counts.pending > 0) {
      await this.update();
      await this.attempt(() => writeSessionFiles(this.parts.sink, current()));
      return undefined;
    }
    for (;;) {
      const final = await this.attempt(() => this.seal(current()));
      if (final || putAside.aborted) return final;
      await pause(RETRY_MS, putAside);
    }
  }

  private async seal(record: SessionRecord): Promise<SessionRecord> {
    const { sink, ledger } = this.parts;
    await sink.closeLeases();
    await this.appendSettled();
    await sink.publish(LEDGER_FILE, ledger.path);
    const state = record.error === undefined ? 'completed' : 'failed';
    const final: SessionRecord = { ...record, state, problem: undefined, endedAt: new Date().toISOString() };
    await writeSessionFiles(sink, final);
    return final;
  }

  /** A failure shows as the session's problem, and gives undefined. */
  private async attempt<T>(write: () => Promise<T>): Promise<T | undefined> {
    const { problems } = this.parts;
    try {
      const result = await write();
      problems.clear('ledger');
      return result;
    } catch (error) {
      problems.set('ledger', `The ledger or session.json cannot be written: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** While frames still arrive it stops after a short write, so that many share each sync. */
  private async appendSettled(): Promise<void> {
    do {
      if (this.held.length === 0) this.held = this.take();
      if (this.held.length === 0) return;
      await this.parts.ledger.append(this.held);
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
    const triggerIndex = this.triggerIndex();
    return lines.map((line) => (line.index === triggerIndex ? { ...line, trigger: true } : line));
  }
}
