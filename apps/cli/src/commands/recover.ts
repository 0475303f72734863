import type { Interrupted, InterruptedGroup, InterruptedSession } from '#acquirer';
import { reviewLeftoverPools } from '#pool';
import { type GroupRecord, openSinkAt, readSessionFile, type SessionRecord, verifyAt } from '#recording';
import { messageOf } from '#support';
import { finishArchiving } from '../archive/await-archive.js';
import { startLocalPipeline } from '../local/local-pipeline.js';
import type { Settings } from '../settings/settings.js';
import { ExitStatus, exitStatusOf } from '../terminal/exit-status.js';
import { summarizeSync } from '../terminal/group-reports.js';
import { Interruptions } from '../terminal/interruptions.js';
import { summarize, watch } from '../terminal/reports.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

/** Each session gets its own pipeline, since its processors need that session's output and steps. */
async function recoverOne(
  interrupted: InterruptedSession,
  settings: Settings,
  screen: Screen,
  interruptions: Interruptions,
  ended: Interrupted['ended'],
): Promise<SessionRecord | undefined> {
  const { manifest } = interrupted;
  const stepModules = settings.stepModules.length > 0 ? settings.stepModules : manifest.stepModules;
  const pipeline = await startLocalPipeline(
    {
      ...settings,
      output: manifest.output,
      stepModules,
      python: settings.python ?? manifest.python,
      archive: undefined,
      keep: undefined,
      keepWithoutArchive: undefined,
    },
    screen.log,
  );
  try {
    screen.tell(`Recovering ${manifest.session.location}`);
    await pipeline.processorsReady();
    // Everything is on disk already, so there is nothing to wait for.
    void Promise.allSettled([interruptions.first.then(() => pipeline.sessions.suspend())]);
    const session = await pipeline.recoverer.recover(interrupted);
    if (session) return await watch(session, screen);
    const found = await readSessionFile(
      await openSinkAt(manifest.session.location, manifest.output.s3Endpoint),
    );
    if (found?.id === manifest.session.id) ended.push({ ...found, location: manifest.session.location });
    return undefined;
  } finally {
    await pipeline.close();
  }
}

/** After its sessions. It needs no pipeline, since it only reads their ledgers. */
async function recoverGroup(
  { state, manifest: found }: InterruptedGroup,
  { log }: Screen,
  interruptions: Interruptions,
): Promise<GroupRecord> {
  const { finishGroup } = await import('#acquirer');
  const manifest = { ...found, group: { ...found.group, recovered: true } };
  const cancelled = new AbortController();
  void interruptions.first.then(() => cancelled.abort());
  return finishGroup({ state, manifest, signal: cancelled.signal, log });
}

/** What had ended before is read back too, since status 0 says that it is readable. Returns what is wrong. */
async function readBack(ended: Interrupted['ended'], { s3Endpoint }: Settings): Promise<string[]> {
  const group = ended.find((record) => 'sessions' in record);
  const failures = [];
  for (const { location, state } of group ? [group] : ended) {
    if (state !== 'completed') continue;
    try {
      const verdict = await verifyAt(location, { s3Endpoint });
      const strays = 'problems' in verdict ? verdict.problems.filter(({ kind }) => kind === 'stray') : [];
      if (verdict.problemCount > strays.length)
        failures.push(`${location} is no longer as it was saved. Run framewell verify on it, to see why.`);
    } catch (error) {
      failures.push(`${location} cannot be read back. ${messageOf(error)}`);
    }
  }
  return failures;
}

async function run(settings: Settings, [dir]: string[]): Promise<number> {
  const screen = new Screen(settings);
  const interruptions = new Interruptions(settings);
  const sessions: SessionRecord[] = [];
  const groups: GroupRecord[] = [];
  const failures: string[] = [];
  const attempt = async (path: string, work: () => Promise<unknown>): Promise<void> => {
    try {
      if (interruptions.count > 0) throw new Error('The recovery was interrupted. Run it again.');
      await work();
    } catch (error) {
      failures.push(`${dir ?? path} was not recovered. ${messageOf(error)}`);
    }
  };
  const { Interrupted } = await import('#acquirer');
  const taken = await (dir === undefined
    ? Interrupted.inStateFolder(settings.stateDir)
    : Interrupted.at(dir, settings));
  for (const { path, cause } of taken.unreadable) failures.push(`${dir ?? path} was not recovered. ${cause}`);
  for (const interrupted of taken.sessions) {
    await attempt(interrupted.state.path, async () => {
      const record = await recoverOne(interrupted, settings, screen, interruptions, taken.ended);
      if (record) sessions.push(record);
    });
  }
  for (const interrupted of taken.groups) {
    await attempt(interrupted.state.path, async () =>
      groups.push(await recoverGroup(interrupted, screen, interruptions)),
    );
  }
  failures.push(...(await readBack(taken.ended, settings)));
  failures.push(...(await finishArchiving({ stateDir: settings.stateDir, dir }, screen, interruptions)));
  for (const warning of await reviewLeftoverPools()) screen.tell(warning);
  const { stateDir } = settings;
  const finished = taken.ended.flatMap((record) =>
    'sessions' in record ? [] : `${record.name} is finished already. ${summarize(record, stateDir)}`,
  );
  const words = [
    ...finished,
    ...sessions.map((record) => summarize(record, stateDir)),
    ...groups.map((record) => summarizeSync(record, stateDir)),
    ...failures,
  ];
  screen.result(
    { sessions, ...(groups.length > 0 && { groups }), failures },
    words.join('\n') || `No session is interrupted in ${stateDir}.`,
  );
  return failures.length > 0 ? ExitStatus.Failed : exitStatusOf([...taken.ended, ...sessions, ...groups]);
}

export const recover: CommandSpec = {
  usage: 'recover [dir]',
  summary:
    'Finish the sessions and groups that a crash or a second Ctrl-C interrupted, or the one in a folder',
  options: [
    'stateDir',
    's3Endpoint',
    'redis',
    'prefix',
    'processors',
    'transport',
    'stepModules',
    'python',
    'ignoreHangup',
    'config',
    'logLevel',
    'json',
  ],
  statuses:
    '0 every offered frame is saved, and was read back; 3 finished, with drops or with frames that could not be counted; 1 failed or unfinished',
  examples: [
    'framewell recover',
    'framewell recover --state-dir /data/framewell-state --json',
    'framewell recover recordings/run-1',
  ],
  run,
};
