import type { DynamicModule, INestApplication } from '@nestjs/common';
import { hasEnded } from '#recording';
import { createLog } from '#support';
import { startLocalPipeline } from '../local/local-pipeline.js';
import { ENGINE_KEYS } from '../settings/options.js';
import { requireTokenBeyondLoopback, type Settings } from '../settings/settings.js';
import { Interruptions } from '../terminal/interruptions.js';
import { ExitStatus } from '../terminal/exit-status.js';
import { recoverCommandFor } from '../terminal/reports.js';
import { endWhenInterrupted } from '../terminal/shutdown.js';
import type { CommandSpec } from './command.js';

async function run(settings: Settings): Promise<number> {
  requireTokenBeyondLoopback(settings);
  const { host, port, token, json, logLevel } = settings;
  const log = createLog('acquirer', logLevel);
  const interruptions = new Interruptions(settings);
  let app!: INestApplication;
  const pipeline = await startLocalPipeline(settings, log, async (engine: DynamicModule) => {
    const { createService } = await import('#service');
    return (app = await createService(engine, token));
  });
  try {
    // Until then the port is closed, so that the first session finds its processors at work.
    await pipeline.processorsReady();
    const { openService } = await import('#service');
    const url = await openService(app, host, port);
    process.stdout.write(`${json ? JSON.stringify({ url }) : `Framewell is listening on ${url}`}\n`);
    const records = await endWhenInterrupted(pipeline, interruptions, (message) => log.info(message));
    if (records.every(hasEnded)) return ExitStatus.Success;
    log.warn(
      `Some frames wait in the spill. The next start saves them, and so does ${recoverCommandFor(settings.stateDir)}`,
    );
    return ExitStatus.Failed;
  } finally {
    await pipeline.close();
  }
}

export const serve: CommandSpec = {
  usage: 'serve',
  summary: 'Run as a service: sessions over REST, a live console, a queue dashboard and metrics',
  options: ['host', 'port', 'token', 'allowDelete', 'resume', ...ENGINE_KEYS],
  statuses: '0 every session ended; 1 failed, or frames wait in the spill',
  examples: [
    'framewell serve',
    'framewell serve --config rig.yaml -o /data/recordings',
    'FRAMEWELL_TOKEN=$(cat token.txt) framewell serve --host 0.0.0.0',
  ],
  run,
};
