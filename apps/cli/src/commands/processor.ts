import { createLog, UsageError } from '#support';
import { requireTokenBeyondLoopback, type Settings } from '../settings/settings.js';
import { Interruptions } from '../terminal/interruptions.js';
import { ExitStatus } from '../terminal/exit-status.js';
import type { CommandSpec } from './command.js';

async function run(settings: Settings): Promise<number> {
  const {
    redis,
    prefix,
    output,
    threads,
    stepModules,
    python,
    logLevel,
    metricsPort: port,
    host,
    token,
  } = settings;
  if (redis === undefined)
    throw new UsageError("A processor needs the acquirer's Redis. Name it with --redis URL.");
  if (port !== undefined) requireTokenBeyondLoopback(settings);
  const metrics = port === undefined ? undefined : { host, port, token };
  const log = createLog('processor', logLevel);
  const interruptions = new Interruptions();
  const { startProcessor } = await import('#processor');
  const stop = await startProcessor(
    { redis, prefix, output, threads, stepModules, python, logLevel, metrics },
    log,
  );
  log.info({ threads }, `Ready to save frames into ${output.root}.`);

  await interruptions.first;
  log.info('Finishing the current frames.');
  const finished = stop().then(() => ExitStatus.Success);
  return Promise.race([finished, interruptions.second.then(() => ExitStatus.Failed)]);
}

export const processor: CommandSpec = {
  usage: 'processor',
  summary: 'Encode and save the frames of any acquirer on a Redis, until signalled',
  options: [
    'redis',
    'prefix',
    'output',
    's3Endpoint',
    'threads',
    'stepModules',
    'python',
    'metricsPort',
    'host',
    'token',
    'config',
    'logLevel',
  ],
  statuses: '0 stopped by a signal; 1 failed, or cut short by a second signal',
  examples: [
    'framewell processor --redis redis://rig.lab:6379 -o /mnt/recordings',
    'framewell processor --redis rediss://rig.lab -o s3://lab/runs --threads 8 --metrics-port 7601',
  ],
  run,
};
