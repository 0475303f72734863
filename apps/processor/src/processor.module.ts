import 'reflect-metadata';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Queue } from 'bullmq';
import { type Log, withDeadline } from '#support';
import { QUEUE_NAME, type RedisLink, RedisStore } from '#transport';
import { AnalysisWatch } from './analysis-watch.js';
import { Arenas } from './arenas.js';
import { FrameSaver } from './frame-saver.js';
import { FrameWorker } from './frame-worker.js';
import { JobRunner } from './job-runner.js';
import { OpenPools } from './open-pools.js';
import { PayloadFetcher } from './payloads.js';
import { PlaceClient } from './place-client.js';
import { JobKeeper } from './job-keeper.js';
import { SessionSetups } from './session-setups.js';
import { LOG, REDIS_LINK, REPORT, type ReportResult, SETTINGS, type ThreadSettings } from './settings.js';

/** After this, what is unfinished is left for the acquirer to send to another processor. */
const FINISH_MS = 20_000;

@Module({
  providers: [
    FrameWorker,
    JobRunner,
    AnalysisWatch,
    Arenas,
    PayloadFetcher,
    OpenPools,
    FrameSaver,
    PlaceClient,
    JobKeeper,
    SessionSetups,
    { provide: RedisStore, inject: [REDIS_LINK], useFactory: (link: RedisLink) => new RedisStore(link) },
  ],
})
class ProcessorModule {}

/** Starts one thread's NestJS application. The result finishes its current jobs and stops it. */
export async function startWorkerApp(
  settings: ThreadSettings,
  link: RedisLink,
  log: Log,
  report: ReportResult,
): Promise<() => Promise<void>> {
  const app = await NestFactory.createApplicationContext(
    {
      module: ProcessorModule,
      imports: [
        BullModule.registerQueue({
          name: QUEUE_NAME,
          connection: link.newClient('patient'),
          prefix: link.keys.queue,
          skipMetasUpdate: true,
          skipVersionCheck: true,
        }),
      ],
      providers: [
        { provide: SETTINGS, useValue: settings },
        { provide: REDIS_LINK, useValue: link },
        { provide: LOG, useValue: log },
        { provide: REPORT, useValue: report },
      ],
    },
    { logger: false, abortOnError: false },
  );
  const worker = app.get(FrameWorker);
  app.get<Queue>(getQueueToken(QUEUE_NAME)).on('error', (error) => worker.onError(error));

  return async () => {
    await withDeadline(worker.finish(), FINISH_MS, 'Finishing the current frames');
    await app.get(RedisStore).close();
    await app.close();
  };
}
