import { EventEmitter } from 'node:events';
import { Inject, Injectable } from '@nestjs/common';
import { type GroupRecord, hasEnded } from '#recording';
import type { Log } from '#support';
import type { StartOptions } from '../session/new-session.js';
import { Sessions } from '../session/sessions.js';
import { type AcquirerSettings, LOG, SETTINGS } from '../settings.js';
import { finishGroup } from './finish-group.js';
import { Group } from './group.js';
import { GroupHistory } from './group-history.js';
import type { GroupManifest, GroupState } from './group-state.js';
import { type StartedGroup, startGroup } from './new-group.js';
import type { GroupRequest } from './request.js';

/** The groups that are under way. `Sessions` has their sessions, like any others. */
@Injectable()
export class Groups extends EventEmitter<{ started: [group: Group]; finished: [group: Group] }> {
  /** By id. A group leaves when it has finished. */
  readonly active = new Map<string, Group>();
  readonly history: GroupHistory;
  private readonly opening = new Set<Promise<Group>>();

  constructor(
    private readonly sessions: Sessions,
    @Inject(SETTINGS) private readonly settings: AcquirerSettings,
    @Inject(LOG) private readonly log: Log,
  ) {
    super();
    this.history = new GroupHistory(settings.stateDir, log);
  }

  /** Throws a UsageError, or one of its kinds, where nothing was started. */
  start(request: GroupRequest, options: StartOptions = {}): Promise<Group> {
    const { sessions, settings, log } = this;
    const opening = startGroup(request, options, { sessions, settings, log })
      .then((started) => this.adopt(started))
      .finally(() => this.opening.delete(opening));
    this.opening.add(opening);
    return opening;
  }

  /** Takes over an interrupted group, once its sessions are being recovered. */
  recover(state: GroupState, manifest: GroupManifest): Group {
    const { active } = this.sessions;
    const sessions = manifest.group.sessions.flatMap(({ id }) => active.get(id) ?? []);
    return this.adopt({ manifest, state, sessions });
  }

  /** For a shutdown, in which `Sessions` ends the sessions: resolves when every group has finished. */
  async awaitAll(): Promise<GroupRecord[]> {
    const running = [...this.active.values()];
    const latecomers = (await Promise.allSettled(this.opening)).flatMap((result) =>
      result.status === 'fulfilled' ? result.value : [],
    );
    return Promise.all([...new Set([...running, ...latecomers])].map(({ finished }) => finished));
  }

  suspend(): Promise<GroupRecord[]> {
    return Promise.all([...this.active.values()].map((group) => group.suspend()));
  }

  private adopt({ manifest, state, sessions }: StartedGroup): Group {
    const { history, log } = this;
    const group = new Group(manifest, sessions, async (current, signal) => {
      if (sessions.every(({ record }) => hasEnded(record)))
        return finishGroup({ state, manifest: { ...manifest, group: current }, signal, log, history });
      // A session was put aside, perhaps because the sink hangs.
      state.release();
      return current;
    });
    const { id } = manifest.group;
    this.active.set(id, group);
    this.emit('started', group);
    // First in line, so that whoever awaits the group finds it gone from the active ones.
    void group.finished.then(() => {
      this.active.delete(id);
      this.emit('finished', group);
    });
    return group;
  }
}
