import {
  LedgerWriter,
  openSink,
  Recording,
  REFERENCE_FOLDER,
  type SavedLine,
  type Sink,
  writeSessionFiles,
} from '#recording';
import { Spill, type SpillBudget } from '#spill';
import { DisposalStack, type Log, messageOf, randomToken, UsageError } from '#support';
import type { Problems } from '../health/problems.js';
import { Containers } from './containers/containers.js';
import { FolderClaim } from './folder-claim.js';
import type { History, HistoryEntry } from './history.js';
import { Journal } from './journal.js';
import { folderNameOf, type Manifest, StateFolder } from './state-folder.js';

export interface StoreNeeds {
  stateDir: string;
  budget: SpillBudget;
  history: History;
  /** These two are the session's own. */
  log: Log;
  problems: Problems;
}

/** For the first files of a session or a group. */
export async function writeFirstFiles(sink: Sink, write: () => Promise<void>): Promise<void> {
  try {
    await write();
  } catch (error) {
    throw new UsageError(
      `Cannot write to ${sink.location}: ${messageOf(error)}. Make room, or choose another output with -o.`,
    );
  }
}

/** The one owner of a session's folder and of its part of the state folder, from a start or a recovery to the end. */
export class SessionStore {
  readonly lease = randomToken();
  readonly recording: Recording;
  readonly containers: Containers;
  readonly journal: Journal;
  readonly spill: Spill;
  /** By index: frames that a recovery has read in the sink, though it sends their batch again. */
  readonly standIns = new Map<number, SavedLine>();
  /** How many of the ledger's saved frames a recovery could not read. */
  lacking = 0;
  private readonly held: DisposalStack;

  private constructor(
    readonly manifest: Manifest,
    readonly state: StateFolder,
    sink: Sink,
    readonly claim: FolderClaim,
    readonly needs: StoreNeeds,
  ) {
    const { budget, problems, log } = needs;
    const { session } = manifest;
    this.recording = new Recording(sink, session);
    this.containers = new Containers(this.recording);
    this.journal = new Journal(state.path, problems);
    this.spill = new Spill({
      folder: state.spill,
      session: session.id,
      payloadBytes: session.frame.payloadBytes,
      budget,
      onError: (error) => log.warn(`A spent part of the spill cannot be removed: ${messageOf(error)}`),
    });
    this.held = new DisposalStack(log);
    this.held.use(claim);
    this.held.defer(() => Promise.all([this.journal.close(), this.spill.close()]));
  }

  /** Makes both folders. `undo` gets the steps that leave nothing of them. */
  static async create(
    manifest: Manifest,
    references: Map<string, Uint8Array>,
    needs: StoreNeeds,
    undo: DisposalStack,
  ): Promise<SessionStore> {
    const sink = await openSink(manifest.output, folderNameOf(manifest));
    const state = await StateFolder.create(needs.stateDir, manifest);
    undo.defer(() => state.remove());
    await sink.create();
    undo.defer(() => sink.discard());
    const store = new SessionStore(manifest, state, sink, await FolderClaim.take(sink, needs.log), needs);
    undo.use(store.held);
    await writeFirstFiles(sink, async () => {
      await writeSessionFiles(sink, manifest.session);
      for (const [name, bytes] of references) await sink.replace(`${REFERENCE_FOLDER}/${name}`, bytes);
    });
    return store;
  }

  /** For a recovery, which has taken the claim, and read the folder under it. */
  static takeOver(
    manifest: Manifest,
    { state, sink, claim }: { state: StateFolder; sink: Sink; claim: FolderClaim },
    needs: StoreNeeds,
    undo: DisposalStack,
  ): SessionStore {
    const store = new SessionStore(manifest, state, sink, claim, needs);
    undo.use(store.held);
    return store;
  }

  get ledgerPath(): string {
    return this.state.ledgerFor(this.recording.sink);
  }

  /** Goes on after at most `keptLines` of the ledger, and lets processors add frames. */
  async openLedger(keptLines?: number): Promise<LedgerWriter> {
    const ledger = await LedgerWriter.open(this.ledgerPath, keptLines);
    this.held.defer(() => ledger.close());
    await this.recording.sink.openLease(this.lease);
    return ledger;
  }

  /** Without `ended`, the state folder stays for a recovery. All is synced by now, so a failure fails no session. */
  async close(ended: HistoryEntry | undefined): Promise<void> {
    await this.held[Symbol.asyncDispose]();
    if (ended) await this.needs.history.retire(this.state, ended);
    else this.state.release();
  }
}
