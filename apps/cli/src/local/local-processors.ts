import { z } from 'zod';
import { folderOf } from '#recording';
import { builtFile, type Log, messageOf, parseJson } from '#support';
import { lowerPriority, SHARED_MEMORY_VARIABLE } from '#system';
import { type OptionKey, variableOf } from '../settings/options.js';
import type { Settings } from '../settings/settings.js';
import { Supervised } from './supervised.js';

const logLineSchema = z.object({ level: z.number(), msg: z.string() });

/** Starts `framewell processor` processes, each with one thread. */
export function startLocalProcessors(
  settings: Settings,
  redis: string,
  log: Log,
  onDeath: (cause: string) => void,
): Supervised[] {
  const { output, prefix, stepModules, python, processors } = settings;
  // In the environment, where other users cannot read the URL's password.
  const own: Partial<Record<OptionKey, string>> = { redis, threads: '1', logLevel: 'error', prefix, python };
  const inherited = Object.entries(process.env).filter(
    ([name]) => !name.startsWith('FRAMEWELL_') || name === SHARED_MEMORY_VARIABLE,
  );
  const given = Object.entries({ ...own, output: output.root, s3Endpoint: output.s3Endpoint });
  const env = Object.fromEntries([
    ...inherited,
    ...given.map(([key, value]) => [variableOf(key as OptionKey), value] as const),
  ]);
  // Node.js takes a tenth of a second to read these at its start.
  const needsCertificates =
    settings.redis !== undefined || folderOf(output) === undefined || stepModules.length > 0;
  if (!needsCertificates) delete env.NODE_EXTRA_CA_CERTS;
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
  const onLine = (line: string): void =>
    log.warn(`Local processor: ${parseJson(line, logLineSchema).value?.msg ?? line}`);
  const spec = { title: 'A local processor', command: process.execPath, args, env, onStart, onLine, onDeath };
  return Array.from({ length: processors }, () => new Supervised(spec, log));
}
