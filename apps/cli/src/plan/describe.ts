import { formatBytes, formatSeconds, plural } from '#support';
import type { Plan } from './make-plan.js';

const figure = (value: number): string => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
const rate = (perSecond: number): string => `${figure(perSecond)} frames/s`;

function speedVerdict({ maxFramesPerSecond, load, measured, calculated }: Plan): string {
  const { frame, format, framesPerSecond } = load;
  const { processorsNeeded, secondsUntilDrops } = calculated;
  const frames = `${frame.width}x${frame.height} ${frame.pixelFormat} as ${format}`;
  const most = rate(maxFramesPerSecond);
  if (framesPerSecond === undefined) return `This machine saves ${frames} at ${most}.`;
  const wanted = `${frames} at ${rate(framesPerSecond)}`;
  const remedy = `Use ${plural(processorsNeeded, 'processor')} with a core each, or a cheaper format.`;
  if (secondsUntilDrops !== undefined) {
    return (
      `This machine does not keep up with ${wanted}: it sustains ${most}.\n` +
      `Frames would be dropped within ${formatSeconds(secondsUntilDrops)}. ${remedy}`
    );
  }
  const keepsUp = `This machine keeps up with ${wanted}: it sustains ${most}.`;
  return processorsNeeded > measured.processors
    ? `${keepsUp}\nThat leaves little to spare. ${remedy}`
    : keepsUp;
}

function warnings({ calculated: { fits, pool } }: Plan): string[] {
  return [
    fits === false && "The recording does not fit on the output's disk. Make room, or record less.",
    pool.bytes > pool.limitBytes && `The pool needs ${formatBytes(pool.bytes)}. Raise --memory-limit.`,
  ].filter((warning) => warning !== false);
}

function table(title: string, rows: Record<string, string | undefined>): string[] {
  const lines = Object.entries(rows).flatMap(([name, text]) => (text ? [`  ${name.padEnd(18)}${text}`] : []));
  return ['', title, ...lines];
}

function measuredTable({ maxFramesPerSecond, load, measured }: Plan): string[] {
  const { seconds, processors, cores, holdMs, fileBytes, freeBytes } = measured;
  const machine = `${plural(processors, 'processor')} on ${plural(cores, 'core')}`;
  return table(`Measured over ${formatSeconds(seconds)}, with ${machine}`, {
    'Sustainable rate': rate(maxFramesPerSecond),
    'Frame held for': `${figure(holdMs.least)} to ${figure(holdMs.most)} ms, superior average ${figure(holdMs.superiorAverage)} ms`,
    'File size': `${formatBytes(fileBytes)}, ${figure((100 * fileBytes) / load.frame.payloadBytes)}% of raw`,
    'Free space': freeBytes === undefined ? undefined : formatBytes(freeBytes),
  });
}

function calculatedTable({ calculated }: Plan): string[] {
  const { framesInFlight, pool, diskBytesPerSecond: disk, space, outage } = calculated;
  const { neededBytes, secondsUntilFull } = space;
  return table(`Calculated for ${rate(calculated.framesPerSecond)}`, {
    'Processors needed': String(calculated.processorsNeeded),
    'Frames in flight': `${framesInFlight.least} to ${framesInFlight.most}, size for ${framesInFlight.likely}`,
    Pool: `${plural(pool.buffers, 'buffer')}, ${formatBytes(pool.bytes)} of the ${formatBytes(pool.limitBytes)} allowed`,
    Network: `${figure(calculated.networkBitsPerSecond / 1e6)} Mbit/s into Redis and as much out, between machines`,
    Disk: `${formatBytes(disk.sink)}/s to the output; in an outage, ${formatBytes(disk.spill)}/s to the spill`,
    Space: [
      neededBytes === undefined ? '' : `${formatBytes(neededBytes)} in all, `,
      `${formatBytes(space.bytesPerHour)} an hour`,
      secondsUntilFull === undefined ? '' : `; the free space lasts ${formatSeconds(secondsUntilFull)}`,
    ].join(''),
    'Outage covered':
      `${formatSeconds(outage.spillSeconds)} by the spill (${formatBytes(outage.spillBytes)}), ` +
      `and ${formatSeconds(outage.poolSeconds)} by the pool`,
  });
}

export function describePlan(plan: Plan): string {
  const lines = [speedVerdict(plan), ...warnings(plan), ...measuredTable(plan), ...calculatedTable(plan)];
  return [...lines, '', ...plan.notes].join('\n').trimEnd();
}
