import {
  findSyncProblem,
  GROUP_FILE,
  type GroupRecord,
  groupRecordSchema,
  GroupRecording,
  hasEnded,
  openSink,
  type SessionRecord,
  unfinishedGroup,
  writeGroupFile,
  writeSync,
} from '#recording';
import { DisposalStack, type Log, messageOf, pause } from '#support';
import { FolderClaim } from '../store/folder-claim.js';
import { History } from '../store/history.js';
import { StateFolder } from '../store/state-folder.js';
import { removeIfUnused } from '../store/unused-folder.js';
import { GroupHistory } from './group-history.js';
import type { GroupManifest, GroupState } from './group-state.js';

const ATTEMPTS = 3;
const RETRY_MS = 1000;
const NEVER_RAN = 'It was cut short while it was starting, and recorded nothing.';
const MISSING = "Its folder is missing from the group's, so it has no frames in sync.csv.";

export interface GroupToFinish {
  state: GroupState;
  manifest: GroupManifest;
  /** Leaves the work to a recovery. */
  signal: AbortSignal;
  log: Log;
  history?: GroupHistory;
}

/** The sessions as their folders have them. One without a folder has failed, unless a recovery still holds it. */
function storedSessions({ group, recordings }: GroupRecording, stateDir: string): SessionRecord[] {
  return group.sessions.map((known, at) => {
    const session = recordings[at]?.session ?? known;
    if (recordings[at] || StateFolder.exists(stateDir, known.id))
      return hasEnded(session) ? session : { ...session, state: 'draining' };
    return { ...session, state: 'failed', error: MISSING };
  });
}

const failed = (group: GroupRecord, error: string): GroupRecord => ({
  ...group,
  state: 'failed',
  error,
  endedAt: new Date().toISOString(),
});

/** Only the group's own state folder can tell: a session that ran is still there, or in its history. */
async function neverRan({ state, manifest, log }: GroupToFinish): Promise<boolean> {
  const history = new History(state, log);
  for (const { id } of manifest.group.sessions) {
    if (manifest.isStandIn || StateFolder.exists(state.stateDir, id)) return false;
    await history.load(id);
  }
  return history.entries.size === 0;
}

async function finishFolder(toFinish: GroupToFinish): Promise<GroupRecord> {
  const { state, manifest, signal, log } = toFinish;
  const { output, folder, group: known } = manifest;
  const stored = await GroupRecording.find(`${output.root}/${folder}`, output);
  if (stored?.group.id !== known.id) {
    if (known.sessions.some(({ id }) => StateFolder.exists(state.stateDir, id)))
      throw new Error(`its ${GROUP_FILE} is no longer in ${known.location}`);
    const isUnused = !stored && (await removeIfUnused(await openSink(output, folder), () => false, log));
    return failed(
      known,
      isUnused
        ? NEVER_RAN
        : `The group is not in ${known.location}. If it was moved, run framewell recover on its folder.`,
    );
  }
  if (!(await findSyncProblem(stored))) return stored.group;
  if (!stored.recordings.some(Boolean) && (await neverRan(toFinish))) {
    if (await removeIfUnused(stored.sink, (path) => path === GROUP_FILE, log))
      return failed(known, NEVER_RAN);
  }
  const group = unfinishedGroup(known, storedSessions(stored, state.stateDir));
  if (!group.sessions.every(hasEnded)) return group;
  await using held = new DisposalStack(log);
  held.use(await FolderClaim.take(stored.sink, log));
  // Parsing puts the keys in order, with the long list of sessions last.
  const final = groupRecordSchema.parse({
    ...group,
    ...(await writeSync(stored, group, state.path, signal)),
    state: group.error === undefined ? 'completed' : 'failed',
    problem: undefined,
    endedAt: new Date().toISOString(),
  });
  // A crash may have left temporary files.
  await stored.sink.closeLeases();
  await writeGroupFile(stored.sink, final);
  return final;
}

async function finishPatiently(toFinish: GroupToFinish): Promise<GroupRecord> {
  const { manifest, signal } = toFinish;
  for (let attempt = 1; ; attempt++) {
    try {
      return await finishFolder(toFinish);
    } catch (error) {
      if (attempt < ATTEMPTS) await pause(RETRY_MS, signal);
      if (attempt < ATTEMPTS && !signal.aborted) continue;
      const cause = signal.aborted ? 'that was interrupted' : messageOf(error).replace(/\.$/, '');
      return { ...manifest.group, state: 'draining', problem: `sync.csv is not made: ${cause}.` };
    }
  }
}

/**
 * Makes sync.csv and the final group.json, if every session has ended. It reads only the group's folder, so the
 * end of a recording and a recovery are the same. A group that has not ended keeps its state, which is released.
 */
export async function finishGroup(toFinish: GroupToFinish): Promise<GroupRecord> {
  const { state, manifest, log, history = new GroupHistory(state.stateDir, log) } = toFinish;
  const group = await finishPatiently(toFinish);
  if (!hasEnded(group)) {
    state.release();
    return group;
  }
  await history.retire(state, { ...manifest, group });
  return group;
}
