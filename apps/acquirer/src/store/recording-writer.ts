import { containerOf } from '#imaging';
import {
  frameAt,
  LEDGER_FILE,
  type LedgerWriter,
  type SessionRecord,
  type Sink,
  writeSessionFiles,
} from '#recording';
import { messageOf, pause, plural } from '#support';
import { type Problems, withRemedy } from '../health/problems.js';
import { ContainerIndexer } from './containers/indexer.js';
import type { LedgerFeeder } from './ledger-feeder.js';
import { confirmOwnership, NotOursError } from './ownership.js';
import type { SessionStore } from './session-store.js';

const RETRY_MS = 1000;

/** The acquirer's writing in a session's folder: the ledger as frames settle, and session.json at the end. */
export class RecordingWriter {
  private readonly id: string;
  private readonly sink: Sink;
  private readonly problems: Problems;
  private readonly indexer: ContainerIndexer | undefined;

  constructor(
    private readonly store: SessionStore,
    readonly ledger: LedgerWriter,
    private readonly feeder: LedgerFeeder,
  ) {
    const { recording, containers, needs } = store;
    const container = containerOf(recording.session.format);
    [this.id, this.sink, this.problems] = [recording.session.id, recording.sink, needs.problems];
    this.indexer = container && new ContainerIndexer(container, recording, ledger, containers);
  }

  /** Adds all that is settled to the ledger. A failure loses nothing. One call at a time. */
  async update(): Promise<void> {
    await this.attempt(() =>
      this.problems.whileWaitingFor('ledger', this.sink.location, this.appendSettled()),
    );
  }

  /** Finishes the containers that are full. It may run beside `update`. One call at a time. */
  async finishFullContainers(): Promise<void> {
    try {
      await this.indexer?.finishFull();
      this.problems.clear('index');
    } catch (error) {
      this.problems.set('index', `A container cannot be finished: ${withRemedy(messageOf(error))}`);
    }
  }

  /**
   * Makes the session's folder final, and returns the final record. It keeps trying until `putAside` aborts.
   * Undefined where it could not, or where frames are pending: a recovery then has the last word.
   */
  async close(current: () => SessionRecord, putAside: AbortSignal): Promise<SessionRecord | undefined> {
    if (current().counts.pending > 0) {
      await this.update();
      await this.attempt(() => this.confirmFolder().then(() => writeSessionFiles(this.sink, current())));
      return undefined;
    }
    for (;;) {
      const final = await this.attempt(() => this.seal(current));
      if (final || putAside.aborted) return final;
      await pause(RETRY_MS, putAside);
    }
  }

  private async seal(current: () => SessionRecord): Promise<SessionRecord> {
    const { sink, ledger } = this;
    await this.problems.whileWaitingFor('ledger', sink.location, this.confirmFolder());
    await sink.closeLeases();
    await this.appendSettled();
    await sink.publish(LEDGER_FILE, ledger.path);
    await this.followLedger();
    const loss = await this.findLoss(current(), await this.indexer?.finishAll());
    const record = current();
    const error = loss ? [record.error, loss].join(' ').trim() : record.error;
    const state = error === undefined ? 'completed' : 'failed';
    const final: SessionRecord = {
      ...record,
      state,
      error,
      problem: undefined,
      endedAt: new Date().toISOString(),
    };
    await this.followLedger();
    await this.confirmFolder();
    await writeSessionFiles(sink, final);
    return final;
  }

  /** A receipt says that a file was durable once. It may have been deleted since, or be missing from a copy. */
  private async findLoss(
    { format, counts, keptRaw }: SessionRecord,
    inContainers: string | undefined,
  ): Promise<string | undefined> {
    let missing = this.indexer ? keptRaw : counts.saved;
    const files = this.indexer ? undefined : await this.store.recording.files.catchUp();
    for await (const path of this.sink.list()) {
      const frame = frameAt(format, path);
      if (frame && !files?.released.has(frame.index)) missing--;
    }
    // Again, since more may have been archived and freed meanwhile.
    missing -= (await files?.catchUp())?.releasedFiles ?? 0;
    missing = Math.max(missing, this.store.lacking);
    const lack = inContainers ?? (missing > 0 ? plural(missing, 'frame') : undefined);
    return lack && `The folder lacks ${lack} that had been saved. framewell verify names them.`;
  }

  private async appendSettled(): Promise<void> {
    await this.followLedger();
    await this.feeder.appendSettled();
  }

  private async followLedger(): Promise<void> {
    if (await this.ledger.isInPlace()) return;
    await confirmOwnership(this.sink, this.id);
    await this.store.claim.renew();
    await this.ledger.follow();
  }

  /** A folder that holds our own open ledger is ours, even if its session.json has been deleted. */
  private async confirmFolder(): Promise<void> {
    if (this.sink.folder === undefined || !(await this.ledger.isInPlace()))
      await confirmOwnership(this.sink, this.id);
  }

  /** A failure shows as the session's problem, and gives undefined. */
  private async attempt<T>(write: () => Promise<T>): Promise<T | undefined> {
    const { problems } = this;
    try {
      const result = await write();
      problems.clear('folder');
      problems.clear('ledger');
      return result;
    } catch (error) {
      if (error instanceof NotOursError)
        problems.set('folder', `${error.message}. Frames are kept until then`);
      else
        problems.set(
          'ledger',
          `The ledger, an index or session.json cannot be written: ${withRemedy(messageOf(error))}`,
        );
      return undefined;
    }
  }
}
