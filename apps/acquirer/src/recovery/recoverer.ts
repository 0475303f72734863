import { readdir } from 'node:fs/promises';
import { Injectable } from '@nestjs/common';
import { containerOf } from '#imaging';
import { poolPath } from '#pool';
import {
  frameAt,
  hasEnded,
  LEDGER_FILE,
  type LedgerLine,
  openSink,
  readSessionFile,
  type SessionRecord,
  type Sink,
} from '#recording';
import { DisposalStack, unlessMissing } from '#support';
import { SessionFactory } from '../session/session-factory.js';
import { Session } from '../session/session.js';
import { Sessions } from '../session/sessions.js';
import { type Journal, readJournal } from '../store/journal.js';
import { NotOursError } from '../store/ownership.js';
import { SessionStore } from '../store/session-store.js';
import { folderNameOf, type StateFolder } from '../store/state-folder.js';
import { gatherEvidence } from './evidence.js';
import type { InterruptedSession } from './find.js';
import { planRecovery } from './plan.js';
import { PoolRescue } from './pool-rescue.js';

const LINES_PER_SYNC = 1000;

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

/** Puts lines into the journal, so that cutting them off the ledger forgets nothing. */
async function setAside(lines: LedgerLine[], journal: Journal): Promise<void> {
  for (let at = 0; at < lines.length; at += LINES_PER_SYNC) {
    for (const line of lines.slice(at, at + LINES_PER_SYNC)) journal.write({ type: 'line', line });
    if (!(await journal.sync())) throw new Error('The state folder cannot be written. Make room there.');
  }
}

/** Carries out the recovery of sessions, for the command and the service alike. */
@Injectable()
export class Recoverer {
  constructor(
    private readonly sessions: Sessions,
    private readonly factory: SessionFactory,
  ) {}

  /**
   * Takes over an interrupted session and starts saving what is left. Every step can be done again, so this may
   * itself be interrupted. A failure releases the state. Undefined where there is nothing to do: the session died
   * before it had claimed its name, or this state is left from a `recover DIR`, and another has finished it since.
   */
  async recover({ state, manifest }: InterruptedSession): Promise<Session | undefined> {
    await using opening = this.sessions.open();
    const undo = opening.use(new DisposalStack(this.factory.log));
    undo.defer(() => state.release());
    const sink = await openSink(manifest.output, folderNameOf(manifest));
    const found = await readSessionFile(sink);
    const isOurs = found?.id === manifest.session.id;
    if ((!isOurs || hasEnded(found)) && !(await knowsOfFrames(state)))
      return state.remove().then(() => undefined);
    if (!isOurs || (await isEmptyTwin(sink, found))) {
      const { message } = new NotOursError(sink, isOurs ? undefined : found);
      throw new Error(`${message}, or delete ${state.path} to give up the frames that are kept there.`);
    }
    const notes = [...found.notes, ...manifest.session.notes];
    const session: SessionRecord = {
      ...manifest.session,
      state: 'draining',
      notes,
      counts: found.counts,
      recovered: true,
    };
    const needs = this.factory.storeNeeds(session);
    const store = await SessionStore.takeOver({ ...manifest, session }, { state, sink }, needs, undo);
    const recovered = await this.apply(store, undo);
    undo.move();
    return this.sessions.run(recovered);
  }

  private async apply(store: SessionStore, undo: DisposalStack): Promise<Session> {
    const { manifest, spill, recording } = store;
    const pool = PoolRescue.open(poolPath(manifest.session.id, manifest.sharedMemory), store.needs.log);
    undo.defer(() => pool?.close());
    // First of all: from here on no processor can add a file that we do not know of.
    await recording.sink.closeLeases();
    const spilled = await spill.load();
    const evidence = await gatherEvidence(store, (await pool?.addTo(spill, spilled)) ?? spilled);
    const { keptLines, steps, spent } = planRecovery(evidence);

    await setAside(
      evidence.ledger.slice(keptLines - evidence.from).map(({ line }) => line),
      store.journal,
    );
    const frameStore = await this.factory.broker.openStore(manifest.session.frame.payloadBytes, true);
    undo.defer(() => frameStore.close());
    const stages = await this.factory.connect({ store, frameStore, keptLines }, undo);
    for (const step of steps) {
      if ('resend' in step) stages.mover.admitSpilled(step.resend);
      else if ('enter' in step) stages.mover.admitSettled(step.enter);
      else stages.mover.drop(step.drop);
    }
    for (const copy of spent) spill.release(copy);
    const session = new Session(stages);
    void Promise.allSettled([session.finished]).then(() => pool?.close());
    return session;
  }
}
