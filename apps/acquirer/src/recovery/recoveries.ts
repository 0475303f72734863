import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable } from '@nestjs/common';
import { hasEnded, type SessionRecord, unfinishedGroup } from '#recording';
import { type Log, messageOf, repeat } from '#support';
import { type GroupManifest, GroupState } from '../groups/group-state.js';
import { Groups } from '../groups/groups.js';
import { Sessions } from '../session/sessions.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { History } from '../store/history.js';
import { type Manifest, StateFolder } from '../store/state-folder.js';
import { Interrupted, type InterruptedSession } from './find.js';
import { Recoverer } from './recoverer.js';

const REVIEW_MS = 1000;

/** For a service: finishes, in the background, what an earlier run left behind, and lists what is not finished. */
@Injectable()
export class Recoveries {
  /** By id: those that the engine does not have, each with the reason as its problem. */
  readonly sessions = new Map<string, Manifest>();
  readonly groups = new Map<string, GroupManifest>();
  private found = new Interrupted();
  private readonly remedy: string;

  constructor(
    private readonly recoverer: Recoverer,
    private readonly activeSessions: Sessions,
    private readonly activeGroups: Groups,
    private readonly history: History,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    this.remedy = `Run framewell recover with --state-dir ${settings.stateDir}`;
    activeSessions.on('finished', ({ manifest, record: session }) => {
      const cause = session.problem ?? 'The session was put aside.';
      if (!hasEnded(session))
        this.list({ ...manifest, session }, `${cause} Its frames are kept. ${this.remedy}`);
    });
    activeGroups.on('finished', ({ manifest, record: group }) => {
      const cause = group.problem ?? 'Not all of its sessions have ended.';
      if (!hasEnded(group)) this.listGroup({ ...manifest, group }, `${cause} ${this.remedy}`);
    });
  }

  async find(): Promise<void> {
    const { sessions, groups, unreadable } = (this.found = await Interrupted.inStateFolder(
      this.settings.stateDir,
    ));
    for (const { manifest } of sessions)
      this.list(manifest, 'The session was interrupted, and its recovery is starting.');
    for (const { manifest } of groups)
      this.listGroup(manifest, 'The group was interrupted, and its recovery is starting.');
    for (const { cause } of unreadable) this.log.error(`An interrupted recording is not recovered. ${cause}`);
  }

  /** Resolves when the engine has each of those that were found, or has refused it. */
  async start(): Promise<void> {
    void repeat(REVIEW_MS, this.activeSessions.shutdown, () =>
      this.review().catch((error: unknown) =>
        this.log.warn(`The history cannot be read: ${messageOf(error)}`),
      ),
    );
    const takeovers = this.found.sessions.splice(0).map((interrupted) =>
      this.recover(interrupted).catch((error: unknown) => {
        const problem = `The session was interrupted, and is not recovered. ${messageOf(error)}`;
        this.list(interrupted.manifest, problem);
        this.log.warn({ session: interrupted.manifest.session.name }, problem);
      }),
    );
    await Promise.all(takeovers);
    for (const { state, manifest } of this.found.groups.splice(0)) {
      this.activeGroups.recover(state, {
        ...manifest,
        group: { ...this.current(manifest), recovered: true },
      });
      this.groups.delete(manifest.group.id);
    }
  }

  /** `framewell recover` may have finished what is listed here. */
  private async review(): Promise<void> {
    const kinds = [
      [this.sessions, StateFolder, this.history],
      [this.groups, GroupState, this.activeGroups.history],
    ] as const;
    for (const [listed, states, history] of kinds) {
      for (const id of listed.keys()) {
        // A state folder that is away has finished nothing.
        if (states.exists(this.settings.stateDir, id) || !existsSync(this.settings.stateDir)) continue;
        await history.load(id);
        listed.delete(id);
      }
    }
  }

  private async recover(interrupted: InterruptedSession): Promise<void> {
    const { state, manifest } = interrupted;
    if (!this.suitsOurProcessors(manifest)) {
      state.release();
      throw new Error(
        `Its output (${manifest.output.root}) or its step modules are not this server's. ${this.remedy}`,
      );
    }
    this.log.info({ session: manifest.session.name }, 'Recovering an interrupted session.');
    await this.recoverer.recover(interrupted);
    this.sessions.delete(manifest.session.id);
  }

  private suitsOurProcessors({ output, session, stepModules }: Manifest): boolean {
    const ours = this.settings;
    const usesModules = session.steps.some(({ type }) => type === 'custom');
    return (
      isDeepStrictEqual([output.root, output.s3Endpoint], [ours.output.root, ours.output.s3Endpoint]) &&
      (!usesModules || stepModules.every((path) => ours.stepModules.includes(path)))
    );
  }

  /** The manifest has the sessions as they started. */
  private current({ group }: GroupManifest): GroupManifest['group'] {
    const now = ({ id }: SessionRecord): SessionRecord | undefined =>
      this.activeSessions.active.get(id)?.record ??
      (this.history.entries.get(id) ?? this.sessions.get(id))?.session;
    return unfinishedGroup(
      group,
      group.sessions.map((first) => now(first) ?? { ...first, state: 'draining' }),
    );
  }

  private list(manifest: Manifest, problem: string): void {
    const { session } = manifest;
    this.sessions.set(session.id, { ...manifest, session: { ...session, state: 'draining', problem } });
  }

  private listGroup(manifest: GroupManifest, problem: string): void {
    this.groups.set(manifest.group.id, { ...manifest, group: { ...this.current(manifest), problem } });
  }
}
