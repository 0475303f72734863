import { existsSync } from 'node:fs';
import { poolPath } from '#pool';
import {
  findSyncProblem,
  type GroupRecord,
  GroupRecording,
  hasEnded,
  openSinkAt,
  type Output,
  parseOutput,
  readSessionFile,
  Recording,
  type SessionRecord,
  sessionNameSchema,
} from '#recording';
import { messageOf, UsageError } from '#support';
import { type GroupManifest, GroupState } from '../groups/group-state.js';
import type { LockedFolder } from '../store/locked-folder.js';
import { type Manifest, STATE_VERSION, StateFolder } from '../store/state-folder.js';

/** This process has locked it, in order to recover it. */
export interface InterruptedSession {
  state: StateFolder;
  manifest: Manifest;
  /** Where the session's folder lay, if that is not where it is recovered. */
  earlierLocation?: string;
}
export type InterruptedGroup = { state: GroupState; manifest: GroupManifest };

interface Access {
  stateDir: string;
  s3Endpoint?: string;
}

const FOLDER_ALONE =
  'The session was recovered from its folder alone, so marks and other events may be missing.';

/** A recording's location, as an output and a folder in it. Processors know a group's sessions by two names. */
function splitLocation(location: string, s3Endpoint?: string, depth = 1): { output: Output; folder: string } {
  const [, root = '', folder = ''] = /^(.*)[/\\](.*)$/s.exec(location) ?? [];
  if (!sessionNameSchema.safeParse(folder).success)
    throw new UsageError(`${location} has a name that no session can have. Rename the folder.`);
  if (depth === 1) return { output: parseOutput(`${root}/`, s3Endpoint), folder };
  const outer = splitLocation(root, s3Endpoint, depth - 1);
  return { ...outer, folder: `${outer.folder}/${folder}` };
}

async function liesInItsGroup({ sink, session }: Recording, access: Access): Promise<boolean> {
  const around =
    session.group && (await GroupRecording.find(sink.location.replace(/[/\\][^/\\]*$/, ''), access));
  return around !== undefined && around.group.id === session.group?.id;
}

/** The recordings that are to be recovered. Recover the sessions first. */
export class Interrupted {
  readonly sessions: InterruptedSession[] = [];
  readonly groups: InterruptedGroup[] = [];
  /** What was asked for by its folder, and has ended. */
  readonly ended: (SessionRecord | GroupRecord)[] = [];
  /** State whose manifest cannot be read. */
  readonly unreadable: { path: string; cause: string }[] = [];

  /** All in the state folder that no live process owns. */
  static async inStateFolder(stateDir: string): Promise<Interrupted> {
    const all = new Interrupted();
    for (const state of await StateFolder.takeInterrupted(stateDir))
      await all.read(state, (manifest) => all.sessions.push({ state, manifest }));
    for (const state of await GroupState.takeInterrupted(stateDir))
      await all.read(state, (manifest) => all.groups.push({ state, manifest }));
    return all;
  }

  /** The session or group in a folder, wherever that lies now. Nothing where it has ended, and nothing is left of it. */
  static async at(location: string, access: Access): Promise<Interrupted> {
    const all = new Interrupted();
    const group = await GroupRecording.find(location, access);
    const sink = await openSinkAt(location, access.s3Endpoint);
    if (!group && !(await readSessionFile(sink))) {
      // It may have died before its first file.
      const known = (await Interrupted.inStateFolder(access.stateDir)).keepOnly(sink.location);
      if (known.sessions.length + known.groups.length > 0) return known;
    }
    for (const recording of group?.recordings ?? [await Recording.open(location, access)])
      if (recording) await all.takeSession(recording, access);
    if (group) await all.takeGroup(group, access);
    return all;
  }

  release(): void {
    for (const { state } of [...this.sessions, ...this.groups]) state.release();
  }

  private keepOnly(location: string): Interrupted {
    const [kept, others] = [new Interrupted(), new Interrupted()];
    for (const one of this.sessions)
      (one.manifest.session.location === location ? kept : others).sessions.push(one);
    for (const one of this.groups)
      (one.manifest.group.location === location ? kept : others).groups.push(one);
    others.release();
    return kept;
  }

  /** With its state where the state folder has it, and else with one that is made from session.json. */
  private async takeSession(recording: Recording, access: Access): Promise<unknown> {
    const {
      session,
      sink: { location },
    } = recording;
    const { stateDir, s3Endpoint } = access;
    const depth = (await liesInItsGroup(recording, access)) ? 2 : 1;
    const here = (known: Omit<Manifest, 'output'>, output?: Output): Omit<InterruptedSession, 'state'> => ({
      manifest: {
        ...known,
        ...splitLocation(location, s3Endpoint ?? output?.s3Endpoint, depth),
        session: { ...known.session, location },
      },
      earlierLocation: known.session.location === location ? undefined : known.session.location,
    });
    const state = StateFolder.takeById(stateDir, session.id);
    if (state) return this.read(state, (own) => this.sessions.push({ state, ...here(own, own.output) }));
    if (hasEnded(session) && !existsSync(poolPath(session.id)))
      return this.ended.push({ ...session, location });
    const standIn = here({
      formatVersion: STATE_VERSION,
      session: { ...session, notes: [...session.notes, FOLDER_ALONE], problem: undefined },
      stepModules: [],
      isStandIn: true,
    });
    return this.sessions.push({ state: await StateFolder.create(stateDir, standIn.manifest), ...standIn });
  }

  private async takeGroup(stored: GroupRecording, { stateDir, s3Endpoint }: Access): Promise<unknown> {
    const { location } = stored.sink;
    const here = (earlier?: GroupManifest): GroupManifest => ({
      ...earlier,
      formatVersion: STATE_VERSION,
      group: { ...stored.group, location },
      ...splitLocation(location, s3Endpoint ?? earlier?.output.s3Endpoint),
    });
    const state = GroupState.takeById(stateDir, stored.group.id);
    if (state) return this.read(state, (own) => this.groups.push({ state, manifest: here(own) }));
    if (this.sessions.length === 0 && !(await findSyncProblem(stored)))
      return this.ended.push({ ...stored.group, location });
    const manifest = { ...here(), isStandIn: true };
    return this.groups.push({ state: await GroupState.create(stateDir, manifest), manifest });
  }

  private async read<M>(state: LockedFolder<M>, take: (manifest: M) => unknown): Promise<void> {
    try {
      take(await state.readManifest());
    } catch (error) {
      state.release();
      this.unreadable.push({ path: state.path, cause: messageOf(error) });
    }
  }
}
