import { writeFile } from 'node:fs/promises';
import { getPriority, setPriority } from 'node:os';
import { builtFile, hasCode, type Log, messageOf, pause } from '#support';
import { type OptionKey, variableOf } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';
import { Supervised } from './supervised.js';

/** Capture must win the processor whenever it wants it. Encoding can catch up. */
const NICER_BY = 4;
const LOWEST_PRIORITY = 19;
const GROUP_TRIES = 50;
const GROUP_RETRY_MS = 100;

async function lowerPriority(pid: number): Promise<void> {
  const niceness = Math.min(LOWEST_PRIORITY, getPriority() + NICER_BY);
  setPriority(pid, niceness);
  // Linux may schedule each session as a group, and then only the group's priority counts against ours.
  // Without root, it takes one such change in a tenth of a second.
  for (let tries = 1; ; tries++) {
    try {
      return await writeFile(`/proc/${pid}/autogroup`, String(niceness), { flag: 'r+' });
    } catch (error) {
      if (!hasCode(error, 'EAGAIN') || tries === GROUP_TRIES) throw error;
      await pause(GROUP_RETRY_MS);
    }
  }
}

/** Starts `framewell processor` processes, each with one thread. */
export function startLocalProcessors(settings: Settings, redis: string, log: Log): Supervised[] {
  const { output, prefix, stepModules, processors } = settings;
  // In the environment, where other users cannot read the URL's password.
  const own: Partial<Record<OptionKey, string>> = { redis, threads: '1', logLevel: 'error', prefix };
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('FRAMEWELL_'));
  const given = Object.entries({ ...own, output: output.root, s3Endpoint: output.s3Endpoint });
  const env = Object.fromEntries([
    ...inherited,
    ...given.map(([key, value]) => [variableOf(key as OptionKey), value] as const),
  ]);
  const args = [
    builtFile('../bin/framewell.cjs'),
    'processor',
    ...stepModules.flatMap((path) => ['--step-module', path]),
  ];
  const onStart = (pid: number): void => {
    lowerPriority(pid).catch((error: unknown) =>
      log.debug(`A processor keeps its priority: ${messageOf(error)}`),
    );
  };
  const onLine = (line: string): void => log.warn(`Local processor: ${line}`);
  const spec = { title: 'A local processor', command: process.execPath, args, env, onStart, onLine };
  return Array.from({ length: processors }, () => new Supervised(spec, log));
}
