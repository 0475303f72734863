import { type GroupMark, type GroupRecord, unfinishedGroup } from '#recording';
import { ConflictError, monotonicMs } from '#support';
import { sharedStop } from '../session/instants.js';
import type { Session } from '../session/session.js';
import type { GroupManifest } from './group-state.js';

/** Makes the group's own files once its sessions have finished. It never rejects. */
export type Finisher = (group: GroupRecord, putAside: AbortSignal) => Promise<GroupRecord>;

/** Sessions that start, stop and trigger at one instant. Each keeps its own frames, and fails by itself. */
export class Group {
  /** Resolves when the group has ended, or has been put aside for a recovery. */
  readonly finished: Promise<GroupRecord>;
  private final: GroupRecord | undefined;
  private readonly putAside = new AbortController();

  /** A recovery has only those `sessions` that had not ended. */
  constructor(
    readonly manifest: GroupManifest,
    readonly sessions: Session[],
    finish: Finisher,
  ) {
    this.finished = Promise.allSettled(sessions.map(({ finished }) => finished))
      .then(() => finish(this.record, this.putAside.signal))
      .then((final) => (this.final = final));
  }

  /** The group as it stands now. */
  get record(): GroupRecord {
    if (this.final) return structuredClone(this.final);
    const { group } = this.manifest;
    const sessions = group.sessions.map((known) => this.sessionWith(known.id)?.record ?? known);
    return unfinishedGroup(group, sessions);
  }

  /** Ends capture, never the saving. */
  async stop(): Promise<void> {
    const at = sharedStop();
    await Promise.all(this.sessions.map((session) => session.stop(at)));
  }

  async trigger(): Promise<void> {
    const armed = this.thatAre('armed', 'only an armed one can be triggered');
    for (const session of armed) session.holdRing();
    // Not ahead: a ring that is held sorts its frames by the instant, however late it hears of it.
    const at = monotonicMs();
    await Promise.all(armed.map((session) => session.trigger(at)));
  }

  /** Marks every session that records, or none. */
  async mark(label: string): Promise<GroupMark> {
    const recording = this.thatAre('recording', 'only one that records can be marked');
    for (const session of recording) session.checkMarkable();
    const at = new Date().toISOString();
    const indexes = this.manifest.group.sessions.map(async ({ id }) => {
      const session = this.sessionWith(id);
      return session && recording.includes(session) ? (await session.mark(label, at)).index : null;
    });
    return { label, at, indexes: await Promise.all(indexes) };
  }

  /** Ends capture, puts what is in memory into the spill, and leaves the rest to a recovery. */
  async suspend(): Promise<GroupRecord> {
    this.putAside.abort();
    await this.stop();
    await Promise.all(this.sessions.map((session) => session.suspend()));
    return this.finished;
  }

  /** Gives up the saving of what is pending. A group with nothing pending ends as after a stop. */
  async abandon(reason: string): Promise<GroupRecord> {
    await this.stop();
    await Promise.all(this.sessions.map((session) => session.abandon(reason)));
    return this.finished;
  }

  private sessionWith(id: string): Session | undefined {
    return this.sessions.find(({ manifest }) => manifest.session.id === id);
  }

  private thatAre(state: 'armed' | 'recording', rule: string): Session[] {
    const found = this.sessions.filter(({ capturing }) => capturing === state);
    if (found.length > 0) return found;
    const now = this.record.state;
    throw new ConflictError(`The group is ${now === state ? 'stopping' : now}, and ${rule}.`);
  }
}
