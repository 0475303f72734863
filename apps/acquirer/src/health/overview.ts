import type { SessionRecord } from '#recording';
import type { SpillBudget } from '#spill';
import type { Fleet } from '../delivery/fleet.js';
import type { Alert } from './alert.js';
import type { Flow } from './flow-monitor.js';
import type { OutputDisk } from './output-disk.js';
import type { Pipeline, Verdict } from './overview-schema.js';
import { judge } from './verdict.js';

interface Readings {
  alerts: Alert[];
  /** The active ones. */
  sessions: SessionRecord[];
  flows: Flow[];
  hasGroupLoss: boolean;
  /** Those that wait for a recovery. */
  unsaved: SessionRecord[];
  fleet: Fleet;
  budget: SpillBudget;
  disk: OutputDisk;
}

/** The whole rig in figures and in words. */
export interface Overview extends Pick<Readings, 'alerts' | 'sessions'> {
  verdict: Verdict;
  pipeline: Pipeline;
  processorsNeeded: number | undefined;
}

const total = (parts: number[]): number => parts.reduce((sum, part) => sum + part, 0);
const pendingIn = (sessions: SessionRecord[]): number => total(sessions.map(({ counts }) => counts.pending));

function threadsFor(needs: (number | undefined)[]): number | undefined {
  const known = needs.filter((need) => need !== undefined);
  return known.length > 0 ? Math.ceil(total(known)) : undefined;
}

/** Frames that wait for a recovery do not count: no processor is given them. */
function processorsNeeded({ flows, sessions }: Readings): number | undefined {
  const threads = threadsFor(flows.flatMap((flow) => [flow.threadsForLoad, flow.threadsForBacklog]));
  return pendingIn(sessions) > 0 ? Math.max(1, threads ?? 0) : threads;
}

function pipelineOf(
  { flows, sessions, unsaved, budget, disk }: Readings,
  secondsOfRoom = Infinity,
): Pipeline {
  const sum = (part: (flow: Flow) => number): number => total(flows.map(part));
  const secondsOfDisk = disk.warning === undefined ? undefined : disk.state?.secondsUntilFull;
  const soonest = Math.min(secondsOfRoom, secondsOfDisk ?? Infinity);
  return {
    offeredPerSecond: sum((flow) => flow.offeredPerSecond),
    savedPerSecond: sum((flow) => flow.savedPerSecond),
    savedBytesPerSecond: sum((flow) => flow.savedBytesPerSecond),
    backlog: pendingIn(sessions) + pendingIn(unsaved),
    pool: {
      frames: sum(({ pool }) => pool.frames),
      capacity: sum(({ pool }) => pool.capacity),
      fullest: Math.max(0, ...flows.map(({ pool }) => pool.frames / (pool.capacity || 1))),
    },
    spill: {
      frames: sum(({ spill }) => spill.frames) + pendingIn(unsaved),
      bytes: budget.usedBytes,
      limitBytes: budget.ceilingBytes,
    },
    queue: { jobs: sum(({ queue }) => queue.jobs), window: sum(({ queue }) => queue.window) },
    disk: disk.state,
    secondsUntilFull: soonest < Infinity ? soonest : undefined,
  };
}

export function overviewOf(readings: Readings): Overview {
  const { alerts, sessions, flows, fleet } = readings;
  const deadlines = flows.flatMap(({ secondsUntilFull }) => secondsUntilFull ?? []);
  // Each session counts on having the spill to itself.
  const secondsOfRoom = deadlines.length > 0 ? 1 / total(deadlines.map((seconds) => 1 / seconds)) : undefined;
  const pipeline = pipelineOf(readings, secondsOfRoom);
  const verdict = judge({
    alerts,
    sessions,
    hasGroupLoss: readings.hasGroupLoss,
    trends: flows.flatMap(({ trend }) => trend ?? []),
    pipeline,
    secondsOfRoom,
    fitThreads: fleet.fitThreads,
    lanesPerThread: Math.max(1, ...fleet.processors.map(({ lanes, threads }) => lanes / threads)),
    processorsNeeded: threadsFor(flows.map(({ threadsForLoad }) => threadsForLoad)),
  });
  return { verdict, alerts, pipeline, sessions, processorsNeeded: processorsNeeded(readings) };
}
