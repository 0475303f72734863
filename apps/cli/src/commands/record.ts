import type { Session } from '#acquirer';
import { sourceKind } from '#driver';
import type { GroupRecord, SessionRecord } from '#recording';
import { messageOf, plural } from '#support';
import { awaitArchive } from '../archive/await-archive.js';
import type { LocalPipeline } from '../local/local-pipeline.js';
import { startGroupRecording, startRecording } from '../local/recorder.js';
import { ENGINE_KEYS, type OptionKey } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';
import { ExitStatus, exitStatusOf } from '../terminal/exit-status.js';
import { summarizeGroup, watchGroup } from '../terminal/group-reports.js';
import { Interruptions } from '../terminal/interruptions.js';
import { recoverCommandFor, summarize, watch } from '../terminal/reports.js';
import { Screen } from '../terminal/screen.js';
import { endWhenInterrupted } from '../terminal/shutdown.js';
import type { CommandSpec } from './command.js';

const SESSION_KEYS: OptionKey[] = ['frames', 'duration', 'name', 'metadata'];

async function mentionInterrupted(stateDir: string, screen: Screen): Promise<void> {
  const interrupted = await (await import('#acquirer')).Interrupted.inStateFolder(stateDir);
  interrupted.release();
  const [sessions, groups] = [[...interrupted.sessions, ...interrupted.unreadable], interrupted.groups];
  const found = [
    ...(sessions.length > 0 ? [plural(sessions.length, 'interrupted session')] : []),
    ...(groups.length > 0 ? [plural(groups.length, 'unfinished group')] : []),
  ];
  if (found.length > 0) screen.tell(`Found ${found.join(' and ')}. Run: ${recoverCommandFor(stateDir)}`);
}

/** A session or a group that has started. */
interface Running {
  pipeline: LocalPipeline;
  sessions: Session[];
  mark(label: string): Promise<unknown>;
  /** Shows its progress until it has finished. */
  follow(): Promise<{ record: SessionRecord | GroupRecord; summary: string }>;
}

async function startSession(settings: Settings, screen: Screen): Promise<Running> {
  const { pipeline, session } = await startRecording(settings, screen.log);
  return {
    pipeline,
    sessions: [session],
    mark: (label) => session.mark(label),
    follow: () =>
      watch(session, screen).then((record) => ({ record, summary: summarize(record, settings.stateDir) })),
  };
}

async function startGroup(settings: Settings, screen: Screen): Promise<Running> {
  const { pipeline, group } = await startGroupRecording(settings, screen.log);
  return {
    pipeline,
    sessions: group.sessions,
    mark: (label) => group.mark(label),
    follow: () =>
      watchGroup(group, screen).then((record) => ({
        record,
        summary: summarizeGroup(record, settings.stateDir),
      })),
  };
}

function markAction(running: Running, screen: Screen): () => void {
  let count = 0;
  return () => {
    const label = `mark ${++count}`;
    running.mark(label).then(
      () => screen.tell(`Noted "${label}".`),
      (error: unknown) => screen.tell(messageOf(error)),
    );
  };
}

function announce(running: Running, screen: Screen, interruptions: Interruptions): void {
  const records = running.sessions.map(({ record }) => record);
  const readsStdin = records.some(({ source }) => sourceKind(source) === 'stdin');
  const takesKeys = !readsStdin && process.stderr.isTTY && process.stdin.isTTY;
  if (takesKeys) interruptions.listenForKeys(new Map([['m', markAction(running, screen)]]));
  const lines = records.map(
    ({ source, frame, location }) =>
      `Recording ${source} (${frame.width}x${frame.height} ${frame.pixelFormat}) into ${location}.`,
  );
  screen.tell(
    `${lines.join('\n')} Press ${takesKeys ? 'm to mark an event, or any other key' : 'Ctrl-C'} to stop.`,
  );
}

async function run(settings: Settings): Promise<number> {
  const screen = new Screen(settings);
  const interruptions = new Interruptions(settings);
  const running = await (settings.group ? startGroup : startSession)(settings, screen);
  const { pipeline } = running;
  try {
    announce(running, screen, interruptions);
    // The session's own promise reports whatever goes wrong in ending it.
    void Promise.allSettled([endWhenInterrupted(pipeline, interruptions, (message) => screen.tell(message))]);
    await mentionInterrupted(settings.stateDir, screen).catch((error: unknown) => {
      screen.tell(`Cannot look for interrupted sessions: ${messageOf(error)}`);
    });
    const { record, summary } = await running.follow();
    const archived = await awaitArchive(pipeline.archiver, record, settings, screen, interruptions);
    screen.result(record, [summary, ...archived.words].join('\n'));
    return archived.isWhole ? exitStatusOf([record]) : ExitStatus.Failed;
  } finally {
    await pipeline.close();
  }
}

export const record: CommandSpec = {
  usage: 'record',
  summary: 'Record one session or a group, until a limit, the end of the source, a key press or Ctrl-C',
  options: [...SESSION_KEYS, ...ENGINE_KEYS],
  statuses: '0 every frame saved; 3 finished, with drops; 1 failed or unfinished',
  examples: [
    'framewell record --duration 10s',
    'framewell record --source clip.rgb --size 1920x1080 --pixel-format RGB8 --fps 60 --loop --frames 1800',
    'framewell record --source gige://192.168.10.2 --name run-1 --format zarr',
    'framewell record --config rig.yaml --channel all --sync trigger --format hdf5',
  ],
  run,
};
