import type { SessionRecord } from '#recording';
import { formatSeconds, plural } from '#support';
import type { Pipeline, Verdict } from './status-schema.js';

type Bottleneck = NonNullable<Verdict['bottleneck']>;

export interface Evidence {
  sessions: SessionRecord[];
  pipeline: Pipeline;
  /** Why Redis cannot be reached, if it cannot. */
  outage: string | undefined;
  fitThreads: number;
  processorsNeeded: number | undefined;
}

const CAUSES: Record<Bottleneck, string> = {
  source: 'The source loses frames before they reach the pool.',
  redis: 'The bottleneck is the way through Redis. On one machine, try --transport shm.',
  processors: 'The bottleneck is the processors. Add some, or choose a cheaper format.',
  sink: 'The bottleneck is the sink. Use faster storage, or a smaller format.',
};

/** Where frames spend most of their time. */
function slowestPart(sessions: SessionRecord[]): Bottleneck {
  const msIn = (...stages: string[]): number =>
    sessions
      .flatMap(({ timing, counts }) => stages.map((stage) => (timing?.stageMs[stage] ?? 0) * counts.pending))
      .reduce((sum, ms) => sum + ms, 0);
  const [processors, sink, redis] = [msIn('check', 'encode'), msIn('save'), msIn('send', 'fetch')];
  if (processors >= Math.max(sink, redis)) return 'processors';
  return sink >= redis ? 'sink' : 'redis';
}

function obstacle({ outage, fitThreads }: Evidence): { bottleneck: Bottleneck; cause: string } | undefined {
  if (outage !== undefined) return { bottleneck: 'redis', cause: `Redis cannot be reached: ${outage}.` };
  if (fitThreads > 0) return undefined;
  return { bottleneck: 'processors', cause: 'No processor is at work. Start one with framewell processor.' };
}

function outlook({
  pipeline: { secondsUntilFull: seconds, pool },
  processorsNeeded,
  fitThreads,
}: Evidence): string[] {
  const lines = [];
  if (pool.fullest >= 1) lines.push('The pool is full.');
  else if (seconds !== undefined)
    lines.push(`At this rate the pool and the spill are full in ${formatSeconds(seconds)}.`);
  if (processorsNeeded)
    lines.push(`The load needs ${plural(processorsNeeded, 'processor')}, and has ${fitThreads}.`);
  return lines;
}

/** Says in words whether frames are safe, and what holds them up. */
export function judge(evidence: Evidence): Verdict {
  const { sessions, pipeline } = evidence;
  const blocked = obstacle(evidence);
  if (sessions.length === 0) {
    return blocked
      ? {
          level: 'warning',
          bottleneck: blocked.bottleneck,
          headline: 'Idle, and unable to save',
          details: [blocked.cause],
        }
      : { level: 'idle', headline: 'Idle', details: ['Ready to record.'] };
  }

  const dropped = sessions.reduce((sum, { counts }) => sum + counts.dropped, 0);
  const overflowed = sessions.some(({ dropReasons }) => dropReasons['pool-full']);
  const isBehind = pipeline.secondsUntilFull !== undefined || pipeline.spill.frames > 0;
  const problems = [...new Set(sessions.flatMap(({ problem }) => problem ?? []))];
  const bottleneck =
    blocked?.bottleneck ??
    (isBehind || overflowed ? slowestPart(sessions) : dropped > 0 ? 'source' : undefined);
  const details = [
    blocked?.cause ?? (bottleneck ? CAUSES[bottleneck] : 'There is no bottleneck.'),
    ...outlook(evidence),
  ];

  if (dropped > 0)
    return { level: 'critical', bottleneck, headline: `${plural(dropped, 'frame')} dropped`, details };
  if (bottleneck) {
    const trend = pipeline.savedPerSecond > pipeline.offeredPerSecond ? 'Catching up' : 'Falling behind';
    return { level: 'warning', bottleneck, headline: `${trend}, nothing lost`, details };
  }
  if (problems.length > 0) return { level: 'warning', headline: 'Held up, nothing lost', details: problems };
  return sessions.every(({ state }) => state === 'armed')
    ? { level: 'ok', headline: 'Armed', details: ['Waiting for the trigger.'] }
    : { level: 'ok', headline: 'Keeping up, nothing lost', details };
}
