import { readdir } from 'node:fs/promises';
import { Inject, Injectable } from '@nestjs/common';
import {
  frameAt,
  hasEnded,
  LEDGER_FILE,
  type LedgerLine,
  LedgerWriter,
  openSink,
  readSessionFile,
  Recording,
  type SessionRecord,
  type Sink,
} from '#recording';
import { containerOf } from '#imaging';
import { poolPath } from '#pool';
import { type Log, monotonicMs, unlessMissing } from '#support';
import { Broker } from '../delivery/broker.js';
import { Problems } from '../health/problems.js';
import { findInSink, savedLine } from '../store/saved-lines.js';
import { LOG } from '../settings.js';
import { searchContainers } from '../store/containers/search.js';
import { addFoundChunks, type Evidence, gatherEvidence } from './evidence.js';
import { FolderClaim } from '../store/folder-claim.js';
import { Journal, readJournal } from '../store/journal.js';
import { countTrustedLines, isBorneOut, setLinesAside } from './ledger-review.js';
import { NotOursError } from '../store/ownership.js';
import { PoolRescue } from './pool-rescue.js';
import { Rollback } from '../session/rollback.js';
import { type Assembled, SessionFactory } from '../session/session-factory.js';
import type { Session } from '../session/session.js';
import { folderNameOf, type Manifest, type StateFolder } from '../store/state-folder.js';

async function knowsOfFrames({ path, spill }: StateFolder): Promise<boolean> {
  for await (const entry of readJournal(path)) if (entry.type !== 'note') return true;
  return ((await unlessMissing(readdir(spill))) ?? []).length > 0;
}

/** Version 1 could make a folder again that had vanished, with nothing in it but session.json. */
async function isEmptyTwin(sink: Sink, { format, counts }: SessionRecord): Promise<boolean> {
  if (counts.saved === 0 || containerOf(format)) return false;
  for await (const path of sink.list()) if (path === LEDGER_FILE || frameAt(format, path)) return false;
  return true;
}

async function findLine(
  recording: Recording,
  evidence: Evidence,
  index: number,
): Promise<LedgerLine | undefined> {
  const line = evidence.lines.get(index);
  if (line && (await isBorneOut(line, recording))) return line;
  const frame = evidence.inSink.get(index);
  const file = evidence.inSink.has(index) ? await findInSink(recording, index, frame) : undefined;
  return file && savedLine(recording.session, file, frame);
}

async function accountFor(
  { custody, mover, outcomes }: Assembled,
  evidence: Evidence,
  recording: Recording,
): Promise<void> {
  for (let index; (index = custody.counts.offered) < evidence.end;) {
    const spilled = evidence.spilled.get(index);
    const line = spilled ? undefined : await findLine(recording, evidence, index);
    if (spilled) mover.admitSpilled(spilled);
    else if (line) outcomes.settle(custody.admit(index, 1, monotonicMs(), {}), [line]);
    else outcomes.drop(evidence.drops.get(index) ?? { first: index, count: 1, reason: 'lost-in-crash' });
  }
}

@Injectable()
export class SessionRecoverer {
  constructor(
    private readonly factory: SessionFactory,
    private readonly broker: Broker,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /**
   * Takes over an interrupted session and starts saving what is left. Every step can be done again, so
   * this may itself be interrupted. Undefined where there is nothing to do: the session died before it had
   * claimed its name, or this state is left from a `recover DIR`, and another has finished the session since.
   */
  async recover(state: StateFolder, manifest: Manifest): Promise<Session | undefined> {
    const sink = await openSink(manifest.output, folderNameOf(manifest));
    const found = await readSessionFile(sink);
    const isOurs = found?.id === manifest.session.id;
    if ((!isOurs || hasEnded(found)) && !(await knowsOfFrames(state)))
      return state.remove().then(() => undefined);
    if (!isOurs || (await isEmptyTwin(sink, found))) {
      const { message } = new NotOursError(sink, isOurs ? undefined : found);
      throw new Error(`${message}, or delete ${state.path} to give up the frames that are kept there.`);
    }
    const { counts } = found;
    const notes = [...found.notes, ...manifest.session.notes];
    const session: SessionRecord = { ...manifest.session, state: 'draining', notes, counts, recovered: true };
    return Rollback.guard(this.log, (rollback) =>
      this.takeOver(state, { ...manifest, session }, sink, rollback),
    );
  }

  private async takeOver(
    state: StateFolder,
    manifest: Manifest,
    sink: Sink,
    rollback: Rollback,
  ): Promise<Session> {
    const recording = new Recording(sink, manifest.session);
    (await FolderClaim.take(sink, this.log)).release();
    const pool = PoolRescue.open(poolPath(manifest.session.id, manifest.sharedMemory), this.log);
    rollback.add(() => Promise.resolve(pool?.close()));
    // First of all: from here on no processor can add a file that we do not know of.
    await sink.closeLeases();
    const spill = this.factory.openSpill(manifest, state, rollback);
    const spilled = await spill.load();
    const all = (await pool?.addTo(spill, spilled)) ?? spilled;
    const ledgerPath = state.ledgerFor(sink);
    const trusted = await countTrustedLines(ledgerPath, recording, spill, all);
    await setLinesAside(ledgerPath, trusted, new Journal(state.path, new Problems(this.log)));
    const ledger = await LedgerWriter.open(ledgerPath, trusted);
    rollback.add(() => ledger.close());
    const from = ledger.found.lines;
    const pending = all.filter(({ first }) => first >= from);
    const evidence = await gatherEvidence(recording, from, state.path, pending);
    const store = await this.broker.openStore(manifest.session.frame.payloadBytes, true);
    rollback.add(() => store.close());

    const assembled = await this.factory.assemble({ manifest, state, sink, ledger, spill, store }, rollback);
    if (containerOf(manifest.session.format))
      addFoundChunks(
        evidence,
        await searchContainers(recording, assembled.containers, { path: ledgerPath, lines: from }),
      );
    await accountFor(assembled, evidence, recording);
    // Records that the ledger has already, and second copies from a write that was tried again.
    for (const spent of all) if (evidence.spilled.get(spent.first) !== spent) spill.release(spent);
    assembled.session.run();
    void Promise.allSettled([assembled.session.finished]).then(() => pool?.close());
    return assembled.session;
  }
}
