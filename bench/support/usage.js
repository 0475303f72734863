// CPU time and resident memory of a command and its children, from /proc.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { median, sum } from './numbers.js';

const SAMPLE_MS = 250;
const MS_PER_TICK = 10;

/** A process may end at any moment. */
function readOr(fallback, read) {
  try {
    return read();
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return fallback;
    throw error;
  }
}

function readStat(path) {
  const [, name, rest] = /\((.*)\) (.*)/s.exec(readFileSync(`${path}/stat`, 'utf8'));
  const fields = rest.split(' ').map(Number);
  return {
    name,
    parent: fields[1],
    cpuMs: (fields[11] + fields[12]) * MS_PER_TICK,
    megabytes: (fields[21] * 4096) / 1e6,
  };
}

function sampleProcess(pid, role) {
  const { cpuMs, megabytes } = readStat(`/proc/${pid}`);
  return { role, cpuMs, mainThreadMs: readStat(`/proc/${pid}/task/${pid}`).cpuMs, megabytes };
}

function childrenOf(pid) {
  return readdirSync('/proc').flatMap((entry) => {
    const stat = /^\d+$/.test(entry) ? readOr(undefined, () => readStat(`/proc/${entry}`)) : undefined;
    const role =
      stat?.parent === pid &&
      (/server/.test(stat.name) ? 'redis' : /node|Main/.test(stat.name) && 'processors');
    return role ? [[entry, role]] : [];
  });
}

/** The CPU time of a process and of all that descend from it and still live, such as a processor's Python. */
export function cpuMsOfFamily(pid) {
  const all = readdirSync('/proc').flatMap((entry) =>
    /^\d+$/.test(entry) ? readOr([], () => ({ pid: Number(entry), ...readStat(`/proc/${entry}`) })) : [],
  );
  const cpuMsOf = (members) =>
    sum(members.map((member) => member.cpuMs + cpuMsOf(all.filter(({ parent }) => parent === member.pid))));
  return cpuMsOf(all.filter((process) => process.pid === pid));
}

/** Samples until the result is called, which returns every sample in which all the processes lived. */
export function sampleUsage(pid) {
  const processes = [[pid, 'acquirer'], ...childrenOf(pid)];
  const samples = [];
  const timer = setInterval(() => {
    readOr(undefined, () =>
      samples.push({ at: Date.now(), all: processes.map((each) => sampleProcess(...each)) }),
    );
  }, SAMPLE_MS);
  return () => {
    clearInterval(timer);
    return samples;
  };
}

const ofRole = ({ all }, role) => all.filter((process) => process.role === role);

/** The share of one core that each role, and its main threads, took after the first quarter of the run. */
export function coreShares(samples, role) {
  const [first, last] = [samples[samples.length >> 2], samples.at(-2)];
  const share = (key) => {
    const total = (sample) => sum(ofRole(sample, role).map((process) => process[key]));
    return (total(last) - total(first)) / (last.at - first.at);
  };
  return { all: share('cpuMs'), main: share('mainThreadMs') };
}

/** For the largest process of each role: its median size in the second and the last quarter, and its peak. */
export function memoryTrend(samples) {
  const quarter = samples.length >> 2;
  const roles = [...new Set(samples[0].all.map(({ role }) => role))];
  return roles.map((role) => {
    const sizes = samples.map((sample) =>
      Math.max(...ofRole(sample, role).map(({ megabytes }) => megabytes)),
    );
    const [early, late] = [median(sizes.slice(quarter, 2 * quarter)), median(sizes.slice(-quarter))];
    return { role, early, late, peak: Math.max(...sizes), isLevel: late <= 1.1 * early + 20 };
  });
}

export function describeTrend(trend) {
  return trend
    .map(({ role, early, late }) => `${role} ${early.toFixed(0)} to ${late.toFixed(0)} MB`)
    .join(', ');
}

/** All that the disk of `folder` has been given, by anybody. NaN where it is no block device. */
export function bytesWrittenTo(folder) {
  const { dev } = statSync(folder);
  const path = `/sys/dev/block/${dev >> 8}:${dev & 0xff}/stat`;
  return existsSync(path) ? 512 * readFileSync(path, 'utf8').trim().split(/\s+/)[6] : NaN;
}

export function reportMemory({ report }, work, trends) {
  const rising = trends.find((trend) => trend.some(({ isLevel }) => !isLevel));
  report.target(work, 'level memory after warm-up', describeTrend(rising ?? trends[0]), !rising);
}
