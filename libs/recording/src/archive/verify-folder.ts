import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, unlessMissing } from '#support';
import { GROUP_FILE } from '../groups/group-record.js';
import { GroupRecording } from '../groups/group-recording.js';
import { type GroupVerdict, verifyGroup } from '../groups/verify-group.js';
import { Recording } from '../recording.js';
import { LEDGER_FILE, SESSION_FILE } from '../session-record.js';
import { openSinkAt } from '../sinks/open-sink.js';
import { readWhole, type Sink } from '../sinks/sink.js';
import { type Verdict, verify, type VerifyOptions } from '../verify.js';
import { FILES_FILE } from './file-lines.js';

/** Any of these makes a folder a recording, so that one which has lost another is not passed over. */
const SIGNS = [SESSION_FILE, GROUP_FILE, LEDGER_FILE, FILES_FILE];

type Options = VerifyOptions & { s3Endpoint?: string };

/** The counts are those of all recordings together. Each has its own problems. */
export interface FolderVerdict extends Pick<Verdict, 'ok' | 'location' | 'counts' | 'problemCount'> {
  recordings: (Verdict | GroupVerdict)[];
}

async function namesOfRecordings(sink: Sink): Promise<string[]> {
  const { folder } = sink;
  if (folder !== undefined) {
    const names = (await unlessMissing(readdir(folder))) ?? [];
    return names.filter((name) => SIGNS.some((sign) => existsSync(join(folder, name, sign)))).sort();
  }
  const names = new Set<string>();
  for await (const path of sink.list()) {
    const [name = '', sign = ''] = path.split('/');
    if (SIGNS.includes(sign)) names.add(name);
  }
  return [...names].sort();
}

async function verifyOne(location: string, options: Options): Promise<Verdict | GroupVerdict> {
  const group = await GroupRecording.find(location, options);
  return group ? verifyGroup(group, options) : verify(await Recording.open(location, options), options);
}

function unreadable(location: string, error: unknown): Verdict {
  const problems: Verdict['problems'] = [
    { kind: 'unreadable', file: SESSION_FILE, detail: messageOf(error) },
  ];
  return { ok: false, location, counts: { offered: 0, saved: 0, dropped: 0 }, problemCount: 1, problems };
}

/** Checks a session, a group, or every recording in a folder such as an output or an archive. */
export async function verifyAt(
  location: string,
  options: Options,
): Promise<Verdict | GroupVerdict | FolderVerdict> {
  const sink = await openSinkAt(location, options.s3Endpoint);
  const signs = await Promise.all(SIGNS.map((sign) => readWhole(sink, sign, { start: 0, end: 0 })));
  const names = signs.some(Boolean) ? [] : await namesOfRecordings(sink);
  if (names.length === 0) return verifyOne(location, options);
  const counts = { offered: 0, saved: 0, dropped: 0 };
  const recordings: FolderVerdict['recordings'] = [];
  let problemCount = 0;
  for (const name of names) {
    const inner = `${sink.location}/${name}`;
    const verdict = await verifyOne(inner, options).catch((error: unknown) => unreadable(inner, error));
    recordings.push(verdict);
    problemCount += verdict.problemCount;
    for (const key of ['offered', 'saved', 'dropped'] as const) counts[key] += verdict.counts[key];
  }
  return { ok: problemCount === 0, location: sink.location, counts, problemCount, recordings };
}
