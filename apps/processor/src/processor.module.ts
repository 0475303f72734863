import 'reflect-metadata';
import { BullModule, getQueueToken } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { Queue } from 'bullmq';
import { loadCustomSteps } from '#imaging';
import { withDeadline } from '#support';
import { QUEUE_NAME, RedisStore } from '#transport';
import { FrameWorker, WORKER_CONTEXT, type WorkerContext } from './frame-worker.js';
import { JobRunner } from './job-runner.js';
import type { ProcessorSettings } from './settings.js';
import { Workbenches } from './workbenches.js';

/** After this, what is unfinished is left for the acquirer to send to another processor. */
const FINISH_MS = 20_000;

@Module({})
class ProcessorModule {}

/** Starts one thread's NestJS application. The result finishes its current jobs and stops it. */
export async function startWorkerApp(
  settings: ProcessorSettings,
  context: WorkerContext,
): Promise<() => Promise<void>> {
  const { link } = context;
  const store = new RedisStore(link);
  const runner = new JobRunner(
    new Workbenches(settings.output, await loadCustomSteps(settings.stepModules)),
    store,
  );
  const prepared = runner.prepare();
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
        FrameWorker,
        { provide: JobRunner, useValue: runner },
        { provide: WORKER_CONTEXT, useValue: context },
      ],
    },
    { logger: false, abortOnError: false },
  );
  await prepared;
  const worker = app.get(FrameWorker);
  app.get<Queue>(getQueueToken(QUEUE_NAME)).on('error', (error) => worker.onError(error));

  return async () => {
    await withDeadline(worker.finish(), FINISH_MS, 'Finishing the current frames');
    await app.close();
    await store.close();
  };
}
