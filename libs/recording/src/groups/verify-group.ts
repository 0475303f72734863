import { isDeepStrictEqual } from 'node:util';
import { formatChecksum } from '#frame';
import { hasEnded, SESSION_FILE } from '../session-record.js';
import { readFacts } from '../sinks/read-facts.js';
import { isIncidental } from '../sinks/sink.js';
import { type Problem, type Verdict, verify, type VerifyOptions } from '../verify.js';
import { GROUP_FILE, SYNC_FILE } from './group-record.js';
import type { GroupRecording } from './group-recording.js';

const REMAKE = "framewell recover on the group's folder makes it anew";
const MAX_LISTED_STRAYS = 1000;

/** The counts and problems are those of all sessions together, with paths from the group's folder. */
export interface GroupVerdict extends Pick<
  Verdict,
  'ok' | 'location' | 'counts' | 'problemCount' | 'problems'
> {
  sessions: Verdict[];
}

/** Undefined where group.json and sync.csv are final, and stand for the sessions as they are now. */
export async function findSyncProblem({
  sink,
  group,
  recordings,
}: GroupRecording): Promise<Problem | undefined> {
  if (!hasEnded(group)) {
    const detail = 'the group has not ended. If it was interrupted, run framewell recover';
    return { kind: 'unfinished', file: GROUP_FILE, detail };
  }
  const changed = group.sessions.find(
    (session, at) => recordings[at] && !isDeepStrictEqual(recordings[at].session.counts, session.counts),
  );
  if (changed) {
    const detail = `it was made when ${changed.name} had other frames. ${REMAKE}`;
    return { kind: 'changed', file: SYNC_FILE, detail };
  }
  const facts = await readFacts(sink, SYNC_FILE);
  if (!facts) return { kind: 'missing', file: SYNC_FILE, detail: REMAKE };
  if (formatChecksum(facts.checksum) === group.syncChecksum) return undefined;
  return { kind: 'changed', file: SYNC_FILE, detail: `it is not as it was saved. ${REMAKE}` };
}

async function findStrays({ sink, group }: GroupRecording): Promise<Problem[]> {
  const known = new Set([GROUP_FILE, SYNC_FILE, ...group.sessions.map(({ name }) => name)]);
  const strays: Problem[] = [];
  for await (const file of sink.list()) {
    if (known.has(file.split('/', 1)[0] ?? '') || isIncidental(file)) continue;
    if (strays.push({ kind: 'stray', file, detail: 'it is no part of the group' }) >= MAX_LISTED_STRAYS)
      break;
  }
  return strays;
}

/** Checks every session, and the group's own files. */
export async function verifyGroup(
  stored: GroupRecording,
  options: VerifyOptions = {},
): Promise<GroupVerdict> {
  const syncProblem = await findSyncProblem(stored);
  let problems = [...(syncProblem ? [syncProblem] : []), ...(await findStrays(stored))];
  let problemCount = problems.length;
  const counts = { offered: 0, saved: 0, dropped: 0 };
  const sessions: Verdict[] = [];
  for (const [at, { name }] of stored.group.sessions.entries()) {
    const recording = stored.recordings[at];
    if (!recording) {
      const detail = "the group's session is not in this folder";
      problems.push({ kind: 'missing', file: `${name}/${SESSION_FILE}`, detail });
      problemCount++;
      continue;
    }
    const verdict = await verify(recording, options);
    sessions.push(verdict);
    problems = problems.concat(
      verdict.problems.map((found) => ({ ...found, file: `${name}/${found.file}` })),
    );
    problemCount += verdict.problemCount;
    for (const key of ['offered', 'saved', 'dropped'] as const) counts[key] += verdict.counts[key];
  }
  return { ok: problemCount === 0, location: stored.sink.location, counts, problemCount, problems, sessions };
}
