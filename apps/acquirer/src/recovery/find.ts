import { existsSync } from 'node:fs';
import { poolPath } from '#pool';
import {
  findSyncProblem,
  GroupRecording,
  hasEnded,
  type Output,
  parseOutput,
  Recording,
  sessionNameSchema,
} from '#recording';
import { messageOf, UsageError } from '#support';
import { type GroupManifest, GroupState } from '../groups/group-state.js';
import type { LockedFolder } from '../store/locked-folder.js';
import { type Manifest, STATE_VERSION, StateFolder } from '../store/state-folder.js';

/** These are locked by this process, in order to recover them. */
export type InterruptedSession = { state: StateFolder; manifest: Manifest };
export type InterruptedGroup = { state: GroupState; manifest: GroupManifest };

interface Access {
  stateDir: string;
  s3Endpoint?: string;
}

const FOLDER_ALONE =
  'The session was recovered from its folder alone. Frames that had not reached it are lost, and the last of them ' +
  'may not be counted. If its state folder turns up, framewell recover with --state-dir adds them.';

/** A recording's location, as an output and a folder in it. */
function splitLocation(location: string, s3Endpoint?: string): { output: Output; folder: string } {
  const [, root = '', folder = ''] = /^(.*)[/\\](.*)$/s.exec(location) ?? [];
  if (!sessionNameSchema.safeParse(folder).success)
    throw new UsageError(`${location} has a name that no session can have. Rename the folder.`);
  return { output: parseOutput(`${root}/`, s3Endpoint), folder };
}

/** The recordings that are to be recovered. Recover the sessions first. */
export class Interrupted {
  readonly sessions: InterruptedSession[] = [];
  readonly groups: InterruptedGroup[] = [];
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
    for (const recording of group?.recordings ?? [await Recording.open(location, access)])
      if (recording) await all.takeSession(recording, access);
    if (group) await all.takeGroup(group, access);
    return all;
  }

  release(): void {
    for (const { state } of [...this.sessions, ...this.groups]) state.release();
  }

  /** With its state where the state folder has it, and else with one that is made from session.json. */
  private async takeSession(
    { sink, session }: Recording,
    { stateDir, s3Endpoint }: Access,
  ): Promise<unknown> {
    const { location } = sink;
    const here = (manifest: Omit<Manifest, 'output'>, earlier?: Output): Manifest => ({
      ...manifest,
      ...splitLocation(location, s3Endpoint ?? earlier?.s3Endpoint),
      session: { ...manifest.session, location },
    });
    const state = StateFolder.takeById(stateDir, session.id);
    if (state)
      return this.read(state, (own) => this.sessions.push({ state, manifest: here(own, own.output) }));
    if (hasEnded(session) && !existsSync(poolPath(session.id))) return;
    const manifest = here({
      formatVersion: STATE_VERSION,
      session: { ...session, notes: [...session.notes, FOLDER_ALONE], problem: undefined },
      stepModules: [],
    });
    return this.sessions.push({ state: await StateFolder.create(stateDir, manifest), manifest });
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
    if (this.sessions.length === 0 && !(await findSyncProblem(stored))) return;
    return this.groups.push({ state: await GroupState.create(stateDir, here()), manifest: here() });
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
