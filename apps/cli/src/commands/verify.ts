import {
  DISPLACED_FOLDER,
  type FolderVerdict,
  type GroupVerdict,
  UNCHECKED_REASONS,
  type UncheckedReason,
  type Verdict,
  verifyAt,
} from '#recording';
import { formatCount, plural } from '#support';
import { ExitStatus } from '../terminal/exit-status.js';
import { Screen } from '../terminal/screen.js';
import type { CommandSpec } from './command.js';

function describePixels({ checked, unchecked }: NonNullable<Verdict['pixels']>): string[] {
  return [
    `Held the samples of ${plural(checked, 'frame')} against what was captured.`,
    ...Object.entries(unchecked).map(
      ([reason, count]) =>
        `Could decode but not check ${plural(count, 'frame')}: ${UNCHECKED_REASONS[reason as UncheckedReason]}.`,
    ),
  ];
}

function describe(
  { ok, location, counts, problems, problemCount, displaced, expired, pixels, doubts = [] }: Verdict,
  listed = true,
): string {
  const lines = problems.map(({ kind, file, detail }) => `${kind}: ${file}: ${detail}`);
  if (listed && problemCount > problems.length) lines.push(`…and ${problemCount - problems.length} more.`);
  if (displaced)
    lines.push(`${DISPLACED_FOLDER}/ holds ${plural(displaced, 'file')} that stood in a frame's place.`);
  if (expired) lines.push(`${plural(expired, 'saved frame')} expired under --keep-without-archive.`);
  if (pixels) lines.push(...describePixels(pixels));
  const frames = `${plural(counts.saved, 'frame')} saved, ${formatCount(counts.dropped)} dropped`;
  lines.push(
    `${location}: ${frames}. ${ok ? 'Every file is as the ledger says' : plural(problemCount, 'problem')}.`,
  );
  return [...lines, ...doubts].join('\n');
}

/** Each problem is named once, by its path from the group's folder. */
function describeGroup({ sessions, ...whole }: GroupVerdict): string {
  return [...sessions.map((verdict) => describe({ ...verdict, problems: [] }, false)), describe(whole)].join(
    '\n',
  );
}

function describeAny(verdict: Verdict | GroupVerdict | FolderVerdict): string {
  if (!('recordings' in verdict)) return 'sessions' in verdict ? describeGroup(verdict) : describe(verdict);
  const { recordings, location } = verdict;
  const bad = recordings.filter(({ ok }) => !ok).length;
  const outcome = bad === 0 ? 'Every file is as its ledger says' : `Problems in ${formatCount(bad)}`;
  return [
    ...recordings.map(describeAny),
    `${location}: ${plural(recordings.length, 'recording')}. ${outcome}.`,
  ].join('\n');
}

function sessionsOf(verdict: Verdict | GroupVerdict | FolderVerdict): Verdict[] {
  if ('recordings' in verdict) return verdict.recordings.flatMap(sessionsOf);
  return 'sessions' in verdict ? verdict.sessions : [verdict];
}

export const verify: CommandSpec = {
  usage: 'verify <dir>',
  summary:
    'Check a session, a group or a folder of them against the ledgers, and name each missing, changed or stray file',
  options: ['pixels', 's3Endpoint', 'config', 'json'],
  statuses:
    '0 every file is as the ledger says, with or without drops; 3 the same, but a recovery could not count all frames; 1 problems found',
  examples: [
    'framewell verify recordings/run-1',
    'framewell verify --pixels recordings/run-1',
    'framewell verify /mnt/nas/archive',
    'framewell verify s3://lab/runs/run-1 --json',
  ],
  async run(settings, [location = '']) {
    const { s3Endpoint, pixels } = settings;
    const verdict = await verifyAt(location, { s3Endpoint, pixels });
    new Screen(settings).result(verdict, describeAny(verdict));
    if (!verdict.ok) return ExitStatus.Failed;
    return sessionsOf(verdict).some(({ doubts }) => doubts) ? ExitStatus.Drops : ExitStatus.Success;
  },
};
