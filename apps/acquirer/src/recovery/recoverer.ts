import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { Injectable } from '@nestjs/common';
import { containerOf } from '#imaging';
import { poolPath } from '#pool';
import {
  FILES_FILE,
  frameAt,
  hasEnded,
  LEDGER_FILE,
  openSink,
  openSinkAt,
  readSessionFile,
  REFERENCE_FOLDER,
  SESSION_FILE,
  type SessionRecord,
  sidecarsOf,
  type Sink,
  writeSessionFiles,
} from '#recording';
import { DisposalStack, messageOf, unlessMissing } from '#support';
import { SessionFactory } from '../session/session-factory.js';
import { Session } from '../session/session.js';
import { Sessions } from '../session/sessions.js';
import { FolderClaim } from '../store/folder-claim.js';
import { type Journal, type JournalEntry, readJournal } from '../store/journal.js';
import { confirmOwnership, NotOursError } from '../store/ownership.js';
import { SessionStore } from '../store/session-store.js';
import { folderNameOf, type StateFolder } from '../store/state-folder.js';
import { removeIfUnused } from '../store/unused-folder.js';
import { doubtsItsCount, findDoubts, knowsOffered } from './doubts.js';
import { gatherEvidence } from './evidence.js';
import type { InterruptedSession } from './find.js';
import { planRecovery } from './plan.js';
import { PoolRescue } from './pool-rescue.js';

const ENTRIES_PER_SYNC = 1000;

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

async function noteDurably(entries: JournalEntry[], journal: Journal): Promise<void> {
  for (let at = 0; at < entries.length; at += ENTRIES_PER_SYNC) {
    for (const entry of entries.slice(at, at + ENTRIES_PER_SYNC)) journal.write(entry);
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
   * while it was starting, or another recovery has finished it.
   */
  async recover(interrupted: InterruptedSession): Promise<Session | undefined> {
    const { state, manifest } = interrupted;
    const { id } = manifest.session;
    const { log } = this.factory;
    await using opening = this.sessions.open();
    const undo = opening.use(new DisposalStack(log));
    undo.defer(async () =>
      manifest.isStandIn && !(await knowsOfFrames(state)) ? state.remove() : state.release(),
    );
    const sink = await openSink(manifest.output, folderNameOf(manifest));
    const pool = PoolRescue.open(poolPath(id, manifest.sharedMemory), log);
    undo.defer(() => pool?.close());
    const keepsFrames = Boolean(pool?.contents.frames) || (await knowsOfFrames(state));
    const leave = (): Promise<undefined> => {
      pool?.dismiss();
      return state.remove().then(() => undefined);
    };

    const seen = await readSessionFile(sink);
    const isOurs = seen?.id === id;
    if (!keepsFrames && (isOurs || !seen) && (await this.removeIfNeverRun(interrupted, sink))) return leave();
    if (!keepsFrames && !isOurs) return leave();
    if (!isOurs || (await isEmptyTwin(sink, seen))) {
      const { message } = new NotOursError(sink, isOurs ? undefined : seen);
      throw new Error(
        `${message}, or delete ${state.path} to give up the frames that are kept there. ` +
          'If the folder was moved or renamed, give framewell recover its new path.',
      );
    }
    if (keepsFrames) await this.tellOriginal(interrupted);
    const claim = undo.use(await FolderClaim.take(sink, log));
    // Again, since another owner may have had the folder until just now.
    const found = await confirmOwnership(sink, id);
    if (!keepsFrames && hasEnded(found)) return leave();
    // From here on the state belongs to this folder, also if this recovery is interrupted.
    if (interrupted.earlierLocation !== undefined) await state.writeManifest(manifest);

    const { counts, endedBy, continuedIn } = found;
    const session: SessionRecord = {
      ...manifest.session,
      state: 'draining',
      notes: [...found.notes, ...manifest.session.notes],
      counts,
      endedBy,
      endedAt: undefined,
      continuedIn: continuedIn === sink.location ? undefined : continuedIn,
      recovered: true,
    };
    const needs = this.factory.storeNeeds(session);
    const store = SessionStore.takeOver({ ...manifest, session }, { state, sink, claim }, needs, undo);
    const recovered = await this.apply(store, pool, found, undo);
    undo.move();
    return this.sessions.run(recovered);
  }

  /** A session has its ledger before it runs. */
  private async removeIfNeverRun({ state, manifest }: InterruptedSession, sink: Sink): Promise<boolean> {
    const firstFiles = [SESSION_FILE, FILES_FILE, ...sidecarsOf(manifest.session).map(({ path }) => path)];
    const isFirstFile = (path: string): boolean =>
      firstFiles.includes(path) || path.startsWith(`${REFERENCE_FOLDER}/`);
    if (manifest.isStandIn || existsSync(state.ledgerFor(sink))) return false;
    return removeIfUnused(sink, isFirstFile, this.factory.log);
  }

  /** The pending frames go into this folder. Where it is a copy, the original must not pass for all there was. */
  private async tellOriginal({ manifest, earlierLocation }: InterruptedSession): Promise<void> {
    const { id, location } = manifest.session;
    if (earlierLocation === undefined) return;
    const sink = await openSinkAt(earlierLocation, manifest.output.s3Endpoint);
    // One that cannot be read from here will have its own doubts.
    const isOriginal = await readSessionFile(sink).then(
      (found) => found?.id === id,
      () => false,
    );
    if (!isOriginal) return;
    await using held = new DisposalStack(this.factory.log);
    held.use(await FolderClaim.take(sink, this.factory.log));
    const original = await confirmOwnership(sink, id);
    if (hasEnded(original) && !original.doubts) return;
    this.factory.log.warn(
      `The pending frames of ${earlierLocation} go into its copy, ${location}, and not into it.`,
    );
    const told = { ...original, continuedIn: location };
    const doubts =
      original.doubts && findDoubts({ sawEnd: false, hasStateFolder: false, pool: undefined }, told);
    await writeSessionFiles(sink, { ...told, doubts }).catch((error: unknown) =>
      this.factory.log.warn(`That cannot be noted in ${earlierLocation}: ${messageOf(error)}`),
    );
  }

  private async apply(
    store: SessionStore,
    pool: PoolRescue | undefined,
    found: SessionRecord,
    undo: DisposalStack,
  ): Promise<Session> {
    const { manifest, spill, recording } = store;
    const { session } = manifest;
    // First of all: from here on no processor can add a file that we do not know of.
    await recording.sink.closeLeases();
    const spilled = await spill.load();
    const copies = (await pool?.addTo(spill, spilled)) ?? spilled;
    const evidence = await gatherEvidence(store, copies, this.sessions.shutdown);
    const { keptLines, steps, spent, offered, lacking } = planRecovery(evidence);

    const hadStopped = found.state !== 'armed' && found.state !== 'recording' && !doubtsItsCount(found);
    const witnesses = {
      sawEnd: evidence.sawEnd || hadStopped,
      hasStateFolder: !manifest.isStandIn,
      pool: pool?.contents,
    };
    const lacksFrames = steps.some((step) => 'drop' in step && step.drop.reason === 'lost-in-crash');
    if (lacksFrames && found.location !== session.location)
      this.factory.log.warn(
        `This folder was ${found.location}. If it is a copy, the original may hold frames that count as lost here.`,
      );
    const doubts = findDoubts(witnesses, session, lacksFrames);
    session.doubts = doubts.length > 0 ? doubts : undefined;
    if (!witnesses.sawEnd) session.endedBy ??= session.error === undefined ? 'crash' : 'failure';
    store.lacking = lacking;
    // So that neither cutting the ledger nor removing the pool forgets anything.
    const entries = evidence.ledger
      .slice(keptLines - evidence.from)
      .map(({ line }): JournalEntry => ({ type: 'line', line }));
    if (knowsOffered(witnesses)) entries.push({ type: 'end', endedBy: session.endedBy, offered });
    await noteDurably(entries, store.journal);
    pool?.dismiss();

    const batchFrames = copies.reduce((most, { count }) => Math.max(most, count), 1);
    const frameStore = await this.factory.broker.openStore(session.frame.payloadBytes, true, batchFrames);
    undo.defer(() => frameStore.close());
    const stages = await this.factory.connect({ store, frameStore, keptLines }, undo);
    for (const step of steps) {
      if ('enter' in step) stages.mover.admitSettled(step.enter);
      else if ('drop' in step) stages.mover.drop(step.drop);
      else {
        for (const line of step.standIns) store.standIns.set(line.index, line);
        stages.mover.admitSpilled(step.resend);
      }
    }
    for (const copy of spent) spill.release(copy);
    const recovered = new Session(stages);
    void Promise.allSettled([recovered.finished]).then(() => pool?.close());
    return recovered;
  }
}
