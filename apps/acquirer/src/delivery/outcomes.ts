import { EventEmitter } from 'node:events';
import { DROP_REASONS, type DropRun } from '#frame';
import { type LedgerLine, RAW_FOLDER, type SessionRecord, type Tally } from '#recording';
import type { Log } from '#support';
import type { FrameBatch, FrameCustody } from './frame-batch.js';
import type { Notes } from '../health/notes.js';

/** The one way by which a session's frames end as saved or dropped, and so the one place that counts them. */
export class Outcomes extends EventEmitter<{ settled: [] }> {
  constructor(
    private readonly custody: FrameCustody,
    private readonly tally: Tally,
    private readonly notes: Notes,
    private readonly log: Log,
  ) {
    super();
  }

  get totals(): Pick<SessionRecord, 'counts' | 'dropReasons' | 'keptRaw' | 'savedBytes' | 'analysis'> {
    const { offered, pending, spilled } = this.custody.counts;
    const { saved, dropped, dropReasons, keptRaw, savedBytes, analysis } = this.tally;
    return {
      counts: { offered, saved, pending, dropped, spilled },
      dropReasons,
      keptRaw,
      savedBytes,
      analysis,
    };
  }

  /** For frames that never came into custody. */
  drop(run: DropRun): void {
    this.custody.drop(run);
    this.countDrops(run);
  }

  /** A second call for the same batch changes nothing. */
  settle(batch: FrameBatch, lines: LedgerLine[]): void {
    if (batch.everSpilled) for (const line of lines) line.spilled = true;
    if (!this.custody.settle(batch, lines)) return;
    for (const line of lines) {
      if (line.status === 'dropped') {
        this.countDrops({ ...line, first: line.index, count: 1 });
        continue;
      }
      if (line.encodeError !== undefined && this.tally.keptRaw === 0) {
        this.notes.add(
          `Frame ${line.index} cannot be encoded (${line.encodeError}). Such frames are kept in ${RAW_FOLDER}/.`,
        );
      }
      this.tally.add(line);
    }
    this.emit('settled');
  }

  private countDrops({ first, count, reason, detail }: DropRun): void {
    if (!this.tally.dropReasons[reason]) {
      this.log.warn(
        `Frames were dropped, from ${first} on: ${DROP_REASONS[reason]}.${detail ? ` ${detail}` : ''}`,
      );
    }
    this.tally.addDrops(reason, count);
  }
}
