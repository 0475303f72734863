import type { SessionRecord } from '#recording';
import { formatSeconds, plural } from '#support';
import type { Alert } from './alert.js';
import type { Trend } from './backlog.js';
import type { Pipeline, Verdict } from './overview-schema.js';

/** Saving less than this share of what comes in is a stall. */
const STALLED_SHARE = 0.1;
const MAX_QUOTED_ALERTS = 5;

export interface Evidence {
  /** The worst first. */
  alerts: Alert[];
  sessions: SessionRecord[];
  /** A session that has ended with a loss belongs to a group that goes on. */
  hasGroupLoss?: boolean;
  /** Of each session that has a backlog. */
  trends: Trend[];
  pipeline: Pipeline;
  /** Until the pool and the spill are full. */
  secondsOfRoom: number | undefined;
  fitThreads: number;
  lanesPerThread: number;
  /** For the load alone. */
  processorsNeeded: number | undefined;
}

interface Finding {
  bottleneck?: Verdict['bottleneck'];
  cause: string;
}

/** The conditions that stop the saving, each with the part that is to blame. They leave nothing to guess. */
const OBSTACLES: Partial<Record<Alert['cause'], Verdict['bottleneck']>> = {
  output: 'sink',
  folder: 'sink',
  sink: 'sink',
  redis: 'redis',
  send: 'redis',
  fleet: 'processors',
  job: 'processors',
};

/** With any of these, "nothing lost" might be false. */
const HEADLINES: Partial<Record<Alert['cause'], string>> = {
  failure: 'A recording has failed',
  crash: 'A crash has cut a recording short',
  doubts: 'Frames may be lost',
  resume: 'A recording was not resumed',
  source: 'No frames from a source',
  unsaved: 'Frames wait for a recovery',
};

/** The worst first. */
const TRENDS: [Trend, string][] = [
  ['growing', 'Falling behind'],
  ['steady', 'Behind'],
  ['shrinking', 'Catching up'],
];

/** Each with the stages that it answers for. */
const PARTS: (Finding & { stages: string[] })[] = [
  {
    bottleneck: 'processors',
    stages: ['check', 'encode'],
    cause: 'The bottleneck is the processors. Add some, or choose a cheaper format.',
  },
  {
    bottleneck: 'sink',
    stages: ['save'],
    cause: 'The bottleneck is the sink. Use faster storage, or a smaller format.',
  },
  {
    bottleneck: 'redis',
    stages: ['send', 'fetch'],
    cause: 'The bottleneck is the way through Redis. On one machine, try --transport shm.',
  },
];

/**
 * Where the pending frames will spend most of their time. A thread encodes for one job at a time, while
 * its other jobs wait, and that wait is booked to their fetch and save. So encoding counts once a lane.
 */
function slowestPart({ sessions, lanesPerThread }: Evidence): Finding {
  const msIn = ({ stages, bottleneck }: (typeof PARTS)[number]): number =>
    sessions
      .flatMap(({ timing, counts }) => stages.map((stage) => (timing?.stageMs[stage] ?? 0) * counts.pending))
      .reduce((sum, ms) => sum + ms, 0) * (bottleneck === 'processors' ? lanesPerThread : 1);
  return PARTS.reduce((slowest, part) => (msIn(part) > msIn(slowest) ? part : slowest));
}

function backlogCause(evidence: Evidence): Finding {
  const { pipeline, processorsNeeded = 0, fitThreads } = evidence;
  const isStalled = pipeline.savedPerSecond <= STALLED_SHARE * pipeline.offeredPerSecond;
  // The timings are those of saved frames, and so they say nothing of a stall.
  return isStalled && processorsNeeded <= fitThreads
    ? { cause: 'Saving has stalled: hardly a receipt comes back. Check the processors and the sink.' }
    : slowestPart(evidence);
}

function outlook({ pipeline, secondsOfRoom, processorsNeeded, fitThreads, alerts }: Evidence): string[] {
  const lines = [];
  if (alerts.every(({ cause }) => cause !== 'room')) {
    if (pipeline.pool.fullest >= 1) lines.push('The pool is full.');
    else if (secondsOfRoom !== undefined)
      lines.push(`At this rate the pool and the spill are full in ${formatSeconds(secondsOfRoom)}.`);
  }
  if (processorsNeeded && !alerts.some(({ cause }) => OBSTACLES[cause]))
    lines.push(`The load needs ${plural(processorsNeeded, 'processor')}, and has ${fitThreads}.`);
  return lines;
}

export const hasLoss = ({ counts, error }: SessionRecord): boolean =>
  counts.dropped > 0 || error !== undefined;

/** How frames move at present, whatever has happened before. */
function judgeFlow(evidence: Evidence): Verdict {
  const { sessions, alerts, trends } = evidence;
  const obstacle = alerts.map(({ cause }) => OBSTACLES[cause]).find(Boolean);
  if (sessions.length === 0) {
    const details = alerts.length > 0 ? [] : ['Ready to record.'];
    return { level: 'idle', bottleneck: obstacle, headline: 'Idle', details };
  }
  const lines = outlook(evidence);
  // An incident may have been dismissed, but its frames are lost all the same.
  const loss = evidence.hasGroupLoss || sessions.some(hasLoss) ? 'after a loss' : 'nothing lost';
  const [, behind] = TRENDS.find(([trend]) => trends.includes(trend)) ?? [];
  if (obstacle || (!behind && alerts.some(({ kind, session }) => kind === 'condition' && session)))
    return { level: 'warning', bottleneck: obstacle, headline: `Held up, ${loss}`, details: lines };
  if (behind) {
    const { bottleneck, cause } = backlogCause(evidence);
    return { level: 'warning', bottleneck, headline: `${behind}, ${loss}`, details: [cause, ...lines] };
  }
  if (sessions.every(({ state }) => state === 'armed'))
    return { level: 'ok', headline: 'Armed', details: ['Waiting for the trigger.'] };
  const isTight = (evidence.processorsNeeded ?? 0) > evidence.fitThreads;
  const cause = isTight ? 'The processors have little to spare.' : 'There is no bottleneck.';
  return { level: 'ok', headline: `Keeping up, ${loss}`, details: [cause, ...lines] };
}

function isSourceToBlame({ alerts, sessions }: Evidence): boolean {
  const hasLost = ({ dropReasons: why }: SessionRecord): unknown =>
    why['device-lost'] ?? why.incomplete ?? why.unreadable;
  return alerts.some(
    ({ cause, session }) =>
      cause === 'source' || (cause === 'drops' && sessions.some((one) => one.id === session && hasLost(one))),
  );
}

/** Says in words whether frames are safe, and what holds them up. It is never better than the worst alert. */
export function judge(evidence: Evidence): Verdict {
  const { alerts } = evidence;
  const flow = judgeFlow(evidence);
  const [worst] = alerts;
  if (!worst) return flow;
  const dropped = alerts.reduce((sum, { cause, frames = 0 }) => sum + (cause === 'drops' ? frames : 0), 0);
  const headlines = alerts.map(({ cause }) =>
    cause === 'drops' ? `${plural(dropped, 'frame')} dropped` : HEADLINES[cause],
  );
  // However many incidents stand, they must not crowd out what is wrong now.
  const quoted = (['incident', 'condition'] as const).flatMap((wanted) =>
    [...new Set(alerts.filter(({ kind }) => kind === wanted).map(({ message }) => message))].slice(
      0,
      MAX_QUOTED_ALERTS,
    ),
  );
  return {
    level: worst.level,
    bottleneck: flow.bottleneck ?? (isSourceToBlame(evidence) ? 'source' : undefined),
    headline: headlines.find(Boolean) ?? flow.headline,
    details: [...quoted, ...flow.details],
  };
}
