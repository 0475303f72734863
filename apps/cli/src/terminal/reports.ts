import type { Session } from '#acquirer';
import { DROP_REASONS, type DropReason } from '#frame';
import { hasEnded, RAW_FOLDER, type SessionRecord } from '#recording';
import { formatBytes, formatCount, formatSeconds, plural, shortfallOf } from '#support';
import type { Screen } from './screen.js';

const PROGRESS_MS = 250;

/** For these sessions together. */
export function progressLine(state: SessionRecord['state'], sessions: Session[]): string {
  const parts = sessions.map(({ record: { counts, frame }, flow }) => {
    const perSecond = state === 'draining' ? flow.savedPerSecond : flow.offeredPerSecond;
    return { ...counts, perSecond, bytesPerSecond: perSecond * frame.payloadBytes };
  });
  const sum = (key: keyof (typeof parts)[number]): number =>
    parts.reduce((total, part) => total + part[key], 0);
  const secondsUntilFull = Math.min(...sessions.map(({ flow }) => flow.secondsUntilFull ?? Infinity));
  return [
    state,
    `${sum('perSecond').toFixed(1)} frames/s`,
    `${formatCount(sum('bytesPerSecond') / 1e6)} MB/s`,
    `saved ${formatCount(sum('saved'))}`,
    `pending ${formatCount(sum('pending'))}`,
    `dropped ${formatCount(sum('dropped'))}`,
    ...(sum('spilled') > 0 ? [`spilled ${formatCount(sum('spilled'))}`] : []),
    ...(secondsUntilFull === Infinity ? [] : [`full in ${formatSeconds(secondsUntilFull)}`]),
  ].join('  ');
}

export function showProgress<T>(finished: Promise<T>, screen: Screen, line: () => string): Promise<T> {
  const timer = setInterval(() => screen.progress(line()), PROGRESS_MS);
  return finished.finally(() => {
    clearInterval(timer);
    screen.endProgress();
  });
}

/** Shows the session's progress until it has finished. */
export function watch(session: Session, screen: Screen): Promise<SessionRecord> {
  return showProgress(session.finished, screen, () => progressLine(session.record.state, [session]));
}

export function recoverCommandFor(stateDir: string): string {
  const quoted = /^[\w@%+=:,./-]+$/.test(stateDir) ? stateDir : `'${stateDir.replaceAll("'", "'\\''")}'`;
  return `framewell recover --state-dir ${quoted}`;
}

function describeAnalysis({ analysis, keptRaw, steps }: SessionRecord): string[] {
  const { failed = 0, skipped = 0, firstError } = analysis ?? {};
  const but = keptRaw > 0 && steps.some(({ type }) => type !== 'stats') ? `, except in ${RAW_FOLDER}/` : '';
  return [
    ...(failed > 0
      ? [`A step failed on ${plural(failed, 'frame')}, saved without its values. First: ${firstError}`]
      : []),
    ...(skipped > 0
      ? [`${plural(skipped, 'frame')} went without analysis. framewell analyze makes up for that${but}.`]
      : []),
  ];
}

export function summarize(record: SessionRecord, stateDir: string): string {
  const { counts, location, savedBytes, dropReasons, keptRaw, error } = record;
  const lines = [
    `Saved ${formatCount(counts.saved)} of ${plural(counts.offered, 'frame')} (${formatBytes(savedBytes)}) in ${location}`,
  ];
  const shortfall = shortfallOf(record);
  if (shortfall) lines.push(shortfall);
  for (const [reason, count] of Object.entries(dropReasons)) {
    lines.push(`Dropped ${formatCount(count)} (${reason}): ${DROP_REASONS[reason as DropReason]}.`);
  }
  if (counts.spilled > 0) lines.push(`${plural(counts.spilled, 'frame')} passed through the spill.`);
  if (keptRaw > 0) lines.push(`${plural(keptRaw, 'frame')} could not be encoded: see ${RAW_FOLDER}/.`);
  lines.push(...describeAnalysis(record), ...(record.doubts ?? []));
  if (error !== undefined) lines.push(`The session failed. ${error}`);
  if (!hasEnded(record)) {
    if (record.problem !== undefined) lines.push(record.problem);
    lines.push(
      `Unfinished, with ${plural(counts.pending, 'frame')} pending. To resume: ${recoverCommandFor(stateDir)}`,
    );
  }
  return lines.join('\n');
}
